"""Recognising a file, and handing it to its reader."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from ground.ephemeris import Ephemeris
from ground.errors import FilePath, InputError
from ground.formats.ccsds.items import Message
from ground.formats.ccsds.messages import is_ccsds, read_messages
from ground.formats.ccsds.oem import read_oem
from ground.formats.observation_table import read_table
from ground.formats.reduction import reduce_observations
from ground.formats.text import Text, read_text
from ground.formats.tle import ElementsEphemeris, is_tle, read_element_sets
from ground.observations import Observation, ReadOptions

T = TypeVar("T")


def read_observations(path: FilePath, options: ReadOptions | None = None) -> list[Observation]:
    """The observations of a file, in its order. The first bad row raises InputError."""
    observations, refusals = read_observations_lenient(path, options)
    if refusals:
        raise refusals[0]
    return observations


def read_observations_lenient(
    path: FilePath, options: ReadOptions | None = None
) -> tuple[list[Observation], list[InputError]]:
    """The good rows, and an error for each bad one. A file with no good row still raises."""
    options = options or ReadOptions()
    text = read_text(path)
    observations, refusals = _sift(_stated_observations(text, options))
    if observations:
        observations, more = _sift(reduce_observations(observations, options, text.path))
        refusals = sorted(refusals + more, key=lambda error: error.line or 0)
    if not observations:
        raise refusals[0] if refusals else InputError("has no observations", path)
    return observations, refusals


def read_ephemeris(path: FilePath, catalog_number: int | str | None = None) -> Ephemeris:
    """One spacecraft from an OEM or TLEs. `catalog_number` picks it from a file of several TLEs."""
    text = read_text(path)
    if is_ccsds(text):
        return read_oem(_only_message(text, "OEM"))
    if not is_tle(text):
        raise InputError("is neither a CCSDS OEM nor a TLE", path)
    element_sets, refusals = _sift(read_element_sets(text))
    if catalog_number is not None:
        wanted = str(catalog_number).strip().lstrip("0")
        element_sets = [each for each in element_sets if each.number == wanted]
    if refusals and (catalog_number is None or not element_sets):
        raise refusals[0]
    if not element_sets:
        raise InputError(f"has no elements of object {catalog_number}", path)
    if (count := len({each.number for each in element_sets})) > 1:
        raise InputError(f"holds {count:,} objects; give a file with only the one meant", path)
    return ElementsEphemeris(element_sets)


def _stated_observations(text: Text, options: ReadOptions) -> Iterator[Observation | InputError]:
    if is_ccsds(text):
        raise InputError(
            f"holds {_kinds(read_messages(text))}, not an observation table", text.path
        )
    if is_tle(text):
        raise InputError("holds two-line elements, not observations", text.path)
    return read_table(text, options)


def _only_message(text: Text, kind: str) -> Message:
    messages = read_messages(text)
    wanted = [message for message in messages if message.kind == kind]
    if not wanted:
        raise InputError(f"holds {_kinds(messages)}, not an {kind}", text.path)
    if len(wanted) > 1:
        raise InputError(f"a second {kind} begins; give a file with one", text.path, wanted[1].line)
    return wanted[0]


def _kinds(messages: list[Message]) -> str:
    kinds = sorted({message.kind for message in messages})
    return f"a CCSDS {' and '.join(kinds)}" if kinds else "XML of an unknown kind"


def _sift(results: Iterable[T | InputError]) -> tuple[list[T], list[InputError]]:
    every = list(results)
    return (
        [each for each in every if not isinstance(each, InputError)],
        [each for each in every if isinstance(each, InputError)],
    )
