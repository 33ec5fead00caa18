"""Recognising a file, and handing it to its reader."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

from ground.ephemeris import Ephemeris
from ground.errors import FilePath, InputError, LookoutWarning, quoted
from ground.formats.catalog import Catalog
from ground.formats.ccsds.cdm import Cdm, read_conjunction
from ground.formats.ccsds.items import Message
from ground.formats.ccsds.messages import is_ccsds, read_messages
from ground.formats.ccsds.oem import read_oem
from ground.formats.ccsds.omm import read_omm
from ground.formats.ccsds.opm import OrbitParameters, read_opm
from ground.formats.ccsds.tdm import read_tdm
from ground.formats.iod import is_iod, read_iod
from ground.formats.observation_table import is_observation_table, read_table
from ground.formats.omm_tables import is_json, is_omm_table, read_omm_json, read_omm_table
from ground.formats.propagation import propagated_ephemeris
from ground.formats.reduction import reduce_observations
from ground.formats.text import read_text
from ground.formats.tle import ElementsEphemeris, ElementSet, catalog_id, is_tle, read_element_sets
from ground.observations import Observation, ReadOptions
from ground.orbits.orbit import Orbit

T = TypeVar("T")

# Each kind of file as an error message calls it, in the order of trial.
_CCSDS, _JSON, _OMM_TABLE = "CCSDS messages", "JSON", "a table of mean elements (OMM)"
_TLE, _IOD, _TABLE = "two-line elements", "observations in IOD format", "an observation table"
_KINDS = {_CCSDS: is_ccsds, _JSON: is_json, _OMM_TABLE: is_omm_table, _TLE: is_tle, _IOD: is_iod}
_ELEMENT_READERS = {_JSON: read_omm_json, _OMM_TABLE: read_omm_table, _TLE: read_element_sets}


def read_observations(path: FilePath, options: ReadOptions | None = None) -> list[Observation]:
    """The observations of a file, in its order. The first bad row raises InputError."""
    observations, refusals = read_observations_lenient(path, options)
    if refusals:
        raise refusals[0]
    return observations


def read_observations_lenient(
    path: FilePath, options: ReadOptions | None = None
) -> tuple[list[Observation], list[InputError]]:
    """The good rows, and an error for each bad one. A file with no good row still raises.

    Rows that are named stars or empty frames are left out, with a warning.
    """
    rows, refusals = _read_rows(path, options or ReadOptions(), as_measured=False)
    observations = [row for row in rows if not row.star_direction]
    if not observations:
        raise refusals[0] if refusals else InputError("has only named stars", path)
    if stars := len(rows) - len(observations):
        message = f"{path}: rows that are named stars are left out ({stars:,}); replay uses them"
        warnings.warn(message, LookoutWarning, stacklevel=2)
    return observations, refusals


def read_as_measured(
    path: FilePath, options: ReadOptions | None = None
) -> tuple[list[Observation], list[InputError]]:
    """As `read_observations_lenient`, but what a sensor would give the flight module.

    Named stars and empty frames are kept, and directions stay apparent or star-relative if
    `options` say they are.
    """
    return _read_rows(path, options or ReadOptions(), as_measured=True)


def _read_rows(
    path: FilePath, options: ReadOptions, *, as_measured: bool
) -> tuple[list[Observation], list[InputError]]:
    file = _File(path)
    stated, options = _stated_observations(file, options)
    if as_measured:  # only now: a TDM's reader must know which correction is not left to it
        options = replace(options, apparent=False, star_relative=False)
    observations, refusals = _sift(stated)
    if not as_measured:
        observations = _without_empty_frames(observations, refusals, path)
    if observations:
        observations, more = _sift(reduce_observations(observations, options, file.path))
        refusals = sorted(refusals + more, key=lambda error: error.line or 0)
    if not observations:
        raise refusals[0] if refusals else InputError("has no observations", path)
    if refusals and all(row.empty_frame for row in observations):
        raise refusals[0]  # or a file whose every detection is bad would read as an empty sky
    return observations, refusals


def _without_empty_frames(
    rows: list[Observation], refusals: list[InputError], path: FilePath
) -> list[Observation]:
    seen = [row for row in rows if not row.empty_frame]
    if rows and not seen and not refusals:
        raise InputError("has only empty frames: no row has a direction", path)
    if seen and (empty := len(rows) - len(seen)):
        message = f"{path}: rows with no direction are left out as empty frames ({empty:,})"
        warnings.warn(f"{message}; replay uses them", LookoutWarning, stacklevel=4)
    return seen


def read_ephemeris(path: FilePath, catalog_number: int | str | None = None) -> Ephemeris:
    """One spacecraft from an OEM, OPM, OMM or TLE. `catalog_number` picks it from a catalogue."""
    source = read_spacecraft(path, catalog_number)
    if isinstance(source, OrbitParameters):
        return propagated_ephemeris(source.name, source.orbit, source.forces, source.impulses)
    return source


def read_orbit(path: FilePath, catalog_number: int | str | None = None) -> Orbit:
    """An OPM's state, an OEM's first, or that at the epoch of the newest TLE or OMM."""
    return orbit_of(read_spacecraft(path, catalog_number))


def orbit_of(source: Ephemeris | OrbitParameters) -> Orbit:
    if isinstance(source, OrbitParameters):
        return source.orbit
    if isinstance(source, ElementsEphemeris):
        newest = source.element_sets[-1]
        return Orbit(newest.epoch_ns, *newest.state_at_epoch(), newest.covariance)
    first_ns = source.start_ns
    return Orbit(first_ns, *source.state(first_ns), source.covariance(first_ns))


def read_catalog(path: FilePath) -> Catalog:
    """Every TLE or OMM of a file. Damaged ones are listed, and raise only if there is no other."""
    catalog = _catalog(_File(path), "element sets (TLE or OMM)")
    if not catalog.element_sets:
        raise catalog.refusals[0] if catalog.refusals else InputError("has no element sets", path)
    return catalog


def read_cdm(path: FilePath) -> Cdm:
    """The conjunction in a file that holds one CDM."""
    first, *others = _cdm_messages(path)
    if others:
        raise InputError("a second CDM begins; give a file with one", path, others[0].line)
    return read_conjunction(first)


def read_cdms(path: FilePath, *, partial_covariance: bool = False) -> list[Cdm | InputError]:
    """Every CDM of a file, in its order, with an error in the place of each damaged one."""
    conjunctions: list[Cdm | InputError] = []
    for message in _cdm_messages(path):
        try:
            conjunctions.append(read_conjunction(message, partial_covariance=partial_covariance))
        except InputError as error:
            conjunctions.append(error)
    return conjunctions


def _cdm_messages(path: FilePath) -> list[Message]:
    file = _File(path)
    if messages := file.messages("CDM"):
        return messages
    raise file.wrong_kind("a conjunction (CDM)")


class _File:
    """A file's text, and what kind of thing it holds."""

    def __init__(self, path: FilePath):
        self.text = read_text(path)
        self.path = self.text.path
        self.kind = next((kind for kind, test in _KINDS.items() if test(self.text)), _TABLE)
        self._messages = read_messages(self.text) if self.kind == _CCSDS else []

    def messages(self, *kinds: str) -> list[Message]:
        return [message for message in self._messages if message.kind in kinds]

    def wrong_kind(self, wanted: str) -> InputError:
        held = self.kind
        if held == _CCSDS:
            kinds = sorted({message.kind for message in self._messages})
            held = f"a CCSDS {' and '.join(kinds)}" if kinds else "no whole CCSDS message"
        elif held == _TABLE and not is_observation_table(self.text):
            held = "text of an unknown kind"
        return InputError(f"holds {held}, not {wanted}", self.path)


def _stated_observations(
    file: _File, options: ReadOptions
) -> tuple[Iterator[Observation | InputError], ReadOptions]:
    """The rows, and the options that have still to be applied to them."""
    if file.kind == _TABLE:
        return read_table(file.text, options), options
    if file.kind == _IOD:
        if options.frame != "GCRF":
            raise InputError("an IOD line names its own equinox: leave out --frame", file.path)
        return read_iod(file.text, options), options
    if messages := file.messages("TDM"):
        return read_tdm(messages, file.path, options), replace(options, frame="GCRF")
    raise file.wrong_kind("observations (a table, TDM or IOD)")


def read_spacecraft(
    path: FilePath, catalog_number: int | str | None
) -> Ephemeris | OrbitParameters:
    """As `read_ephemeris`, but an OPM is not yet propagated."""
    file = _File(path)
    precise = file.messages("OEM") or file.messages("OPM")
    if not precise or (catalog_number is not None and file.messages("OMM")):
        catalog = _catalog(file, "an orbit (OEM, OPM, OMM or TLE)")
        return ElementsEphemeris(_one_object(catalog, catalog_number, file.path))
    message, *others = precise
    if others:
        problem = f"a second {message.kind} begins; give a file with one"
        raise InputError(problem, path, others[0].line)
    source = read_oem(message) if message.kind == "OEM" else read_opm(message)
    if len(file.messages("OEM", "OPM", "OMM", "OCM")) > 1:
        choice = f"of its orbit messages, only the {message.kind} of {quoted(source.name)} is used"
        warnings.warn(f"{file.path}: {choice}", LookoutWarning, stacklevel=3)
    return source


def _catalog(file: _File, wanted: str) -> Catalog:
    if messages := file.messages("OMM"):
        return Catalog(*_sift(read_omm(each.path, each.line, each.items) for each in messages))
    if file.kind not in _ELEMENT_READERS:
        raise file.wrong_kind(wanted)
    return Catalog(*_sift(_ELEMENT_READERS[file.kind](file.text)))


def _one_object(catalog: Catalog, number: int | str | None, path: str) -> list[ElementSet]:
    objects = catalog.by_object()
    if number is not None:
        wanted = str(number) if str(number) in objects else catalog_id(str(number))
        objects = {wanted: objects[wanted]} if wanted in objects else {}
    if catalog.refusals and (number is None or not objects):
        raise catalog.refusals[0]
    if not objects:
        raise InputError("has no elements" + (f" of object {number}" if number else ""), path)
    if len(objects) > 1:
        raise InputError(f"holds {len(objects):,} objects; give a file with only one", path)
    return next(iter(objects.values()))


def _sift(results: Iterable[T | InputError]) -> tuple[list[T], list[InputError]]:
    every = list(results)
    return (
        [each for each in every if not isinstance(each, InputError)],
        [each for each in every if isinstance(each, InputError)],
    )
