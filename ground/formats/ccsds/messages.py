"""Reading any CCSDS navigation message, in KVN or XML, into line-numbered items."""

import re
from collections.abc import Iterator

from ground.formats.ccsds.items import Item, Message
from ground.formats.ccsds.xml import xml_items
from ground.formats.text import Text

_VERSION = re.compile(r"CCSDS_([A-Z]{3})_VERS", re.IGNORECASE)
_KEYWORD_LINE = re.compile(r"(\w+)\s*=\s*(.*)")
_WITH_UNIT = re.compile(r"([-+.\d][^\s\[]*|N/A|)\s*\[([^\]]*)\]", re.IGNORECASE)
_MARKER = re.compile(r"[A-Z_]+_(START|STOP)", re.IGNORECASE)


def is_ccsds(text: Text) -> bool:
    """XML, or a version keyword near the top."""
    return _is_xml(text) or any(_VERSION.match(line.lstrip()) for line in text.lines[:100])


def read_messages(text: Text) -> list[Message]:
    """The messages of a file, in order. A combined NDM holds several."""
    messages: list[Message] = []
    unfinished = len(text.lines) if text.lines[-1] and not _is_xml(text) else None
    for item in xml_items(text) if _is_xml(text) else _kvn_items(text):
        if version := _VERSION.fullmatch(item.keyword):
            messages.append(Message(text.path, item.line, version[1], item.value, [], unfinished))
        elif messages:
            messages[-1].items.append(item)
    return messages


def _is_xml(text: Text) -> bool:
    return next(filter(None, map(str.strip, text.lines))).startswith("<")


def _kvn_items(text: Text) -> Iterator[Item]:
    for number, line in enumerate(map(str.strip, text.lines), 1):
        if not line or line[0] == "#":
            continue
        if line[:7].upper() == "COMMENT":
            yield Item(number, "COMMENT", line[7:].strip())
        elif pair := _KEYWORD_LINE.fullmatch(line):
            measured = _WITH_UNIT.fullmatch(pair[2])
            value, unit = measured.groups() if measured else (pair[2], "")
            yield Item(number, pair[1].upper(), value, unit.strip())
        elif _MARKER.fullmatch(line):
            yield Item(number, line.upper())
        else:
            yield Item(number, "", line)
