"""Tables as people save them: any separator, title lines, comments, either decimal mark."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ground.errors import InputError, located, quoted
from ground.formats.columns import Schema
from ground.formats.text import Text, parse_number

MAX_LINE_LENGTH = 10_000
MAX_COLUMNS = 250
_HEADER_SEARCH_LINES = 500
_SEPARATORS = ",;\t| "  # a space stands for any run of white space
_WORD = re.compile(r'"[^"]*"(?!\S)|\S+')
_HEADING = re.compile(r'"[^"]*"(?!\S)|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*')
_SPACED_TIME = re.compile(r"\d[-/.]\w+[-/.]\d+,? +\d\d?:\d\d\S*(?: [AP]M\b)?(?: UTC\b)?", re.I)
_RULE = re.compile(r"[\s|+:]*[-=]{3}[-=\s|+:]*|```\w*")
# A spreadsheet's failed cell is a bad row, not a comment.
_COMMENT = re.compile(r"#(?!(#{3,}|N/A|[A-Z/0]+[!?])[,;\t])")
_FORMULA_STARTS = ("=", "+", "-", "@", "'", "#")


class Row(NamedTuple):
    """A data row: its line in the file, and its number among the data rows, both from 1."""

    line: int
    number: int
    text: str


class Table:
    """The table in a text. Its header is the early line that names most of a schema's columns."""

    def __init__(self, text: Text, schema: Schema):
        self.path, self._lines = text.path, text.lines
        self.header_line, self._separator = _find_header(text, schema)
        self._header = text.lines[self.header_line - 1]
        self._body_start = self.header_line
        self.headings = _headings(self._header, self._separator)
        self._take_units_row(schema)
        with located(self.path, self.header_line):
            self.columns = schema.match(self.headings)
        self._decimal_comma = self._uses_decimal_comma()

    def rows(self) -> Iterator[Row]:
        """The data rows, without blank rows, comments, rules and repeats of the header."""
        number = 0
        for line, text in enumerate(islice(self._lines, self._body_start, None), self._body_start):
            content = text.strip(' \t,;|"')
            if content and not (
                _COMMENT.match(content) or _RULE.fullmatch(text) or text == self._header
            ):
                number += 1
                yield Row(line + 1, number, text)

    def cells(self, row: Row) -> list[str]:
        """A row's cells, trimmed. There may be fewer than the headings, but no more."""
        if len(row.text) > MAX_LINE_LENGTH:
            raise InputError(f"the row is over the limit of {MAX_LINE_LENGTH:,} characters")
        width = len(self.headings)
        if self._separator == " ":
            cells = self._split_on_spaces(row.text)
        else:
            cells = _split(row.text, self._separator)
        if any(cells[width:]) or (self._separator == " " and len(cells) < width):
            raise self.wrong_width(cells)
        return cells[:width]

    def wrong_width(self, cells: list[str]) -> InputError:
        return InputError(f"the row has {len(cells)} cells, but the header {len(self.headings)}")

    def number(self, cell: str) -> float:
        """A finite number, written with this table's decimal mark."""
        mark, other = ",." if self._decimal_comma else ".,"
        if other not in cell and " " not in cell:
            return parse_number(cell.replace(",", ".") if self._decimal_comma else cell)
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}[{other}]\d{{3}}", cell):
            raise InputError(f"{quoted(cell)} is ambiguous: the table's decimal mark is {mark!r}")
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{other} ]\d{{3}})+([{mark}]\d*)?", cell):
            cell = cell.replace(other, "").replace(" ", "")
        return parse_number(cell.replace(",", "."))

    def _split_on_spaces(self, text: str) -> list[str]:
        """Where cells hold spaces or nothing, wider gaps and then alignment tell them apart."""
        width = len(self.headings)
        words = [word.strip('"') for word in _WORD.findall(text)]
        if len(words) == width and not self._joins_time(text):
            return words
        joined = _SPACED_TIME.sub(lambda time: time[0].replace(" ", "\0"), text)
        words = [word.strip('"').replace("\0", " ") for word in _WORD.findall(joined)]
        for cells in (words, re.split(r"\s{2,}", text.strip()), self._aligned(joined)):
            if len(cells) == width:
                return cells
        return words

    def _joins_time(self, text: str) -> bool:
        return "date" not in self.columns and _SPACED_TIME.search(text) is not None

    def _aligned(self, text: str) -> list[str]:
        """Each word under the one heading that it overlaps, or nothing if they do not line up."""
        spans = [heading.span() for heading in _HEADING.finditer(_uncommented(self._header))]
        cells = [""] * len(spans)
        for word in _WORD.finditer(text):
            above = [k for k, (a, b) in enumerate(spans) if a < word.end() and word.start() < b]
            if len(above) != 1 or cells[above[0]]:
                return []
            cells[above[0]] = word[0].replace("\0", " ")
        # A row that stops early may have been cut off; one with a hole in it was not.
        return cells if cells[-1] or text.endswith(" ") else []

    def _take_units_row(self, schema: Schema) -> None:
        first = next(self.rows(), None)
        if first and schema.are_units(units := _headings(first.text, self._separator)):
            if self._separator == " ":
                units = [word.strip('"') for word in _WORD.findall(first.text)]
                units = units if len(units) == len(self.headings) else self._aligned(first.text)
            if len(units) != len(self.headings):
                raise InputError("the units do not line up with the header", self.path, first.line)
            self.headings = [
                f"{heading} ({unit})" if unit.strip("-") else heading
                for heading, unit in zip(self.headings, units, strict=True)
            ]
            self._body_start = first.line

    def _uses_decimal_comma(self) -> bool:
        sample = [row.text[:MAX_LINE_LENGTH] for row in islice(self.rows(), 200)]
        cells = [cell for text in sample for cell in _split(text, self._separator)]
        marks = [m[1] for c in cells if (m := re.fullmatch(r"[-+\d., ]*([.,])\d+([eE].*)?", c))]
        return marks.count(",") > marks.count(".")


def spreadsheet_safe(label: str) -> str:
    """A label on one line, behind an apostrophe if a spreadsheet would run it as a formula."""
    label = "".join(c if c.isprintable() else " " for c in label).strip()
    return "'" + label if label.startswith(_FORMULA_STARTS) else label


def plain_label(cell: str) -> str:
    """The inverse of `spreadsheet_safe`."""
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS) else cell


def _find_header(text: Text, schema: Schema) -> tuple[int, str]:
    """A header may stand in a comment, as NumPy writes it, but a plain one is preferred."""
    best, found = (False, 1, True), None
    for number, line in enumerate(text.lines[:_HEADER_SEARCH_LINES], 1):
        if len(line) > MAX_LINE_LENGTH:
            continue
        for separator in _SEPARATORS:
            headings = _headings(line, separator) if separator in line else []
            if len(headings) > MAX_COLUMNS:
                continue
            numbers = sum(bool(re.fullmatch(r"[-+]?\d+[.,]\d+", cell)) for cell in headings)
            if found and best[0] and numbers > 1:
                return found  # the data have begun
            count = schema.count(headings)
            rank = (count > 2 and not line.lstrip().startswith("#"), count, separator != " ")
            if rank > best:
                best, found = rank, (number, separator)
    if not found:
        raise InputError(f"has no header that names its columns (at most {MAX_COLUMNS})", text.path)
    return found


def _uncommented(line: str) -> str:
    """Without a leading comment mark, and with everything else in its place."""
    return re.sub(r"^\s*[#%]+(?![,;\t|])", lambda mark: " " * len(mark[0]), line)


def _headings(line: str, separator: str) -> list[str]:
    if separator != " ":
        return _split(_uncommented(line), separator)
    return [re.sub(r'^"(.*)"$', r"\1", h) for h in _HEADING.findall(_uncommented(line))]


def _split(text: str, separator: str) -> list[str]:
    """One line at a time, so that a stray quotation mark spoils one row and not all after it."""
    if separator == " ":
        return text.split()
    if '"' not in text:
        return [cell.strip() for cell in text.split(separator)]
    cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]
