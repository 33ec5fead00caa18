"""OMM keywords as CelesTrak and Space-Track serve them: the rows of a table, or JSON objects."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ground.errors import InputError, located
from ground.formats.ccsds.items import Item
from ground.formats.ccsds.omm import KEYWORDS, NUMBER_UNITS, read_omm
from ground.formats.columns import Column, Schema
from ground.formats.table import Row, Table
from ground.formats.text import Text
from ground.formats.tle import ElementSet

# CelesTrak leaves out what is the same for every object.
_IMPLIED = {
    "CENTER_NAME": "EARTH",
    "REF_FRAME": "TEME",
    "TIME_SYSTEM": "UTC",
    "MEAN_ELEMENT_THEORY": "SGP4",
}
_SCHEMA = Schema({keyword: Column(keyword.lower().replace("_", "")) for keyword in KEYWORDS})
_HEADER = re.compile(r"(?=.*mean.?motion)(?=.*mean.?anomaly)(?=.*eccentricity)", re.IGNORECASE)
_BETWEEN_OBJECTS = re.compile(r"[\s,]*")


def is_json(text: Text) -> bool:
    start = "".join(line[:200].strip() for line in text.lines[:50])
    return re.match(r'\[\s*[{\]]|\{\s*["}]', start) is not None


def is_omm_table(text: Text) -> bool:
    return any(_HEADER.match(line[:4000]) for line in text.lines[:500])


def read_omm_table(text: Text) -> Iterator[ElementSet | InputError]:
    """Each row's elements, or the reason why they are refused."""
    table = Table(text, _SCHEMA)
    for row in table.rows():
        try:
            with located(text.path, row.line):
                yield _element_set(_row_values(table, row), text.path, row.line)
        except InputError as error:
            yield error


def read_omm_json(text: Text) -> Iterator[ElementSet | InputError]:
    """Each object's elements, or the reason why they are refused."""
    for line, entry in _json_entries(text):
        members = entry.items() if isinstance(entry, dict) else ()
        values = {key.upper(): str(value).strip() for key, value in members if value is not None}
        if "MEAN_MOTION" in values:
            yield _element_set(values, text.path, line)
        else:
            yield InputError("this JSON is no OMM: MEAN_MOTION is missing", text.path, line)


def _row_values(table: Table, row: Row) -> dict[str, str]:
    cells = table.cells(row)
    if len(cells) < len(table.headings):
        raise table.wrong_width(cells)
    values = {keyword: cells[match.position] for keyword, match in table.columns.items()}
    for keyword, cell in values.items():
        if keyword in NUMBER_UNITS and ("," in cell or " " in cell):
            values[keyword] = repr(table.number(cell))
    return values


def _element_set(values: dict[str, str], path: str, line: int) -> ElementSet | InputError:
    items = [Item(line, k, value) for k, value in (_IMPLIED | values).items() if k in KEYWORDS]
    return read_omm(path, line, items)


def _json_entries(text: Text) -> Iterator[tuple[int, Any]]:
    """The members of a list, or objects one after another, each with the line that it starts on."""
    content = "\n".join(text.lines).rstrip()
    decoder = json.JSONDecoder(parse_float=str, parse_int=str)
    in_list = content.lstrip().startswith("[")
    position, counted, line = content.index("[") + 1 if in_list else 0, 0, 1
    while gap := _BETWEEN_OBJECTS.match(content, position):
        line += content.count("\n", counted, gap.end())
        counted = gap.end()
        if content[counted : counted + 2] == ("]" if in_list else ""):
            return
        try:
            entry, position = decoder.raw_decode(content, counted)
        except json.JSONDecodeError as error:
            problem = f"the JSON is damaged or cut off: {error.msg}"
            raise InputError(problem, text.path, error.lineno) from None
        except RecursionError:
            raise InputError("the JSON is nested too deeply", text.path, line) from None
        yield line, entry
