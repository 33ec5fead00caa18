"""NDM/XML (CCSDS 505.0-B) as the items that the same message has in KVN."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from xml.parsers import expat

from ground.errors import InputError, quoted
from ground.formats.ccsds.items import COVARIANCE_ROWS, STATE_KEYWORDS, Item
from ground.formats.text import Text

_MAX_DEPTH = 32
_KINDS = ("AEM", "APM", "CDM", "OCM", "OEM", "OMM", "OPM", "RDM", "TDM")
_WRAPPERS = ("HEADER", "BODY", "SEGMENT", "METADATA", "DATA", "USERDEFINEDPARAMETERS")
# The elements that KVN brackets with NAME_START and NAME_STOP.
_MARKERS = {
    ("OEM", "METADATA"): "META",
    ("OEM", "COVARIANCEMATRIX"): "COVARIANCE",
    ("TDM", "METADATA"): "META",
    ("TDM", "DATA"): "DATA",
}


@dataclass
class _Element:
    name: str
    line: int
    attributes: dict[str, str]
    text: list[str] = field(default_factory=list)
    items: list[Item] = field(default_factory=list)


def xml_items(text: Text) -> list[Item]:
    """Each element is folded into items as it closes, so no tree is ever held."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    skipped = next(k for k, line in enumerate(text.lines) if line.strip())
    stack = [_Element("", 0, {})]

    def start(name: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        if len(stack) > _MAX_DEPTH:
            raise InputError("the XML is nested too deeply", text.path, line)
        stack.append(_Element(name.rpartition(":")[2].upper(), line, attributes))

    def end(_: str) -> None:
        kind = next((element.name for element in stack if element.name in _KINDS), "")
        element = stack.pop()
        stack[-1].items += _fold(element, kind, parser.CurrentLineNumber + skipped, text.path)

    def refuse_doctype(*_: object) -> None:
        line = parser.CurrentLineNumber + skipped
        raise InputError("a CCSDS message has no DOCTYPE or entities", text.path, line)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda data: stack[-1].text.append(data)
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse("\n".join(text.lines).lstrip(), True)
    except expat.ExpatError as error:
        problem = f"the XML is damaged or cut off: {expat.ErrorString(error.code)}"
        raise InputError(problem, text.path, error.lineno + skipped) from None
    return stack[0].items


def _fold(element: _Element, kind: str, last_line: int, path: str) -> list[Item]:
    name, line, items = element.name, element.line, element.items
    if name in _KINDS:
        return [Item(line, f"CCSDS_{name}_VERS", element.attributes.get("version", "")), *items]
    if not items and name not in _WRAPPERS:
        value = " ".join("".join(element.text).split())
        if name == "USER_DEFINED":
            name += "_" + element.attributes.get("parameter", "").upper()
        return [Item(line, name, value, element.attributes.get("units", ""))]
    if (kind, name) == ("OEM", "STATEVECTOR"):
        given = [item for item in items if not item.keyword.endswith("_DDOT")]
        items = list(_data_lines(given, [("EPOCH", *STATE_KEYWORDS)], line, path))
    elif (kind, name) == ("OEM", "COVARIANCEMATRIX"):
        items = list(_data_lines(items, COVARIANCE_ROWS, line, path))
    elif (kind, name) == ("TDM", "OBSERVATION"):
        epoch = next((item.value for item in items if item.keyword == "EPOCH"), "")
        items = [i._replace(value=f"{epoch} {i.value}") for i in items if i.keyword != "EPOCH"]
    if marker := _MARKERS.get((kind, name)):
        return [Item(line, f"{marker}_START"), *items, Item(last_line, f"{marker}_STOP")]
    return items


def _data_lines(
    items: list[Item], rows: Sequence[Sequence[str]], line: int, path: str
) -> Iterator[Item]:
    """Whatever is not in `rows`, then one data line for each row."""
    by_keyword = {item.keyword: item for item in items}
    yield from (item for item in items if not any(item.keyword in row for row in rows))
    for row in rows:
        for keyword in row:
            item = by_keyword.get(keyword, Item(line, keyword))
            if not item.value:
                raise InputError(f"{keyword} is missing", path, item.line)
            if item.unit and not item.unit.lower().startswith("km"):
                raise InputError(
                    f"{keyword} must be in km, not {quoted(item.unit)}", path, item.line
                )
        yield Item(by_keyword[row[0]].line, "", " ".join(by_keyword[k].value for k in row))
