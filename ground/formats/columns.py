"""Matching the headings that people write to the columns that a reader knows."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ground.errors import InputError, quoted

_SYMBOLS = {"''": "arcsec", '"': "arcsec", "'": "arcmin", "°": "deg", "^-1": "", "-1": ""}
_TYPOGRAPHY = str.maketrans({"\u2032": "'", "\u201d": '"', "\u2019": "'", "\u03c3": "sigma"})
_PICTURES = {
    r"yyyy\W?mm\W?dd(\W?t?hh\W?mm[:.sfz]*)?": "",
    r"hh\W?mm\W?ss[.sf]*": "hms",
    r"dd\W?mm\W?ss[.sf]*": "dms",
}
# They name the default frame, so they add nothing: "RA (J2000)", "x_eci_km".
_IDLE_WORDS = re.compile(r"(?<![a-z])(e?j2000(\.0)?|eme2000|[gi]cr[sf]|eci|in|per)(?![a-z])")


@dataclass(frozen=True)
class Column:
    """A quantity that a table may hold.

    names: its headings, best first, in lower case without punctuation, separated by spaces
    units: the factor to internal units of each unit that may follow a name; "" is for none
    strict: a unit that is not among those is an error; otherwise it marks some other quantity
    """

    names: str
    units: Mapping[str, float] = field(default_factory=lambda: {"": 1.0})
    strict: bool = True


class Match(NamedTuple):
    """A heading that was recognised. `unit` may be one that the column does not have."""

    key: str
    name: str
    unit: str
    position: int
    heading: str


class Schema:
    """The columns of one kind of table, by key."""

    def __init__(self, columns: Mapping[str, Column]):
        self.columns = columns
        self._keys = {name: key for key in columns for name in columns[key].names.split()}
        self._units = {unit for column in columns.values() for unit in column.units}

    def count(self, headings: Sequence[str]) -> int:
        """How many different columns these headings name."""
        return len({match.key for h in headings if (match := self._recognise(h, 0))})

    def are_units(self, cells: Sequence[str]) -> bool:
        """Whether a row gives the units of the headings above it."""
        known = [unit in self._units for unit in map(_squeezed, cells) if unit]
        numeric = any(re.match(r"[-+.]?\d", cell) for cell in cells)
        return not numeric and (sum(known) >= 2 or known == [True])

    def match(self, headings: Sequence[str]) -> dict[str, Match]:
        """The best heading for each column. Unknown headings are ignored; unknown units are not."""
        candidates: dict[str, list[Match]] = {}
        for position, heading in enumerate(headings):
            match = self._recognise(heading, position)
            if not match or match.unit.startswith(("pix", "px")):
                continue
            column = self.columns[match.key]
            if column.strict or match.unit in column.units:
                candidates.setdefault(match.key, []).append(match)
        return {key: self._best(matches) for key, matches in candidates.items()}

    def _best(self, matches: list[Match]) -> Match:
        column = self.columns[matches[0].key]

        def rank(match: Match) -> tuple[bool, int, int]:
            units = [*filter(None, column.units), "", match.unit]
            unknown = match.unit not in column.units
            return unknown, column.names.split().index(match.name), units.index(match.unit)

        best, *others = sorted(matches, key=rank)
        if best.unit not in column.units:
            raise InputError(f"the unit of column {quoted(best.heading)} is not supported")
        if others and rank(others[0]) == rank(best):
            raise InputError(f"column {quoted(best.heading)} appears twice")
        return best

    def _recognise(self, heading: str, position: int) -> Match | None:
        if len(heading) > 80:
            return None
        name, *unit = re.split(r"(?=[(\[{])", heading, maxsplit=1)
        name, bracketed = _squeezed(name), _squeezed("".join(unit))
        for length in range(len(name), 0, -1):
            key, suffix = self._keys.get(name[:length]), name[length:]
            if key and (not suffix or suffix in self.columns[key].units):
                unit_name = suffix if suffix == bracketed else suffix + bracketed
                return Match(key, name[:length], unit_name, position, heading)
        return None


def _squeezed(text: str) -> str:
    """Lower-case letters and digits alone, with symbols spelled out."""
    text = unicodedata.normalize("NFKC", text).lower().translate(_TYPOGRAPHY)
    for picture, word in _PICTURES.items():
        text = re.sub(picture, word, text)
    for symbol, word in _SYMBOLS.items():
        text = text.replace(symbol, word)
    return re.sub(r"[\W_]", "", _IDLE_WORDS.sub("", text))
