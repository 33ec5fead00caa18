"""Reads what `--watch-list` names: lists from `lookout screen`, CDMs, and folders of either."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ground.errors import FilePath, InputError
from ground.formats import Cdm, ElementSet
from ground.formats.reading import read_cdms
from ground.formats.text import read_text
from ground.screen.watch_list import FORMAT, read_watch_list
from hil.watch import watch_number

_CDM_MARK = "CCSDS_CDM_VERS"  # in KVN and in XML
_NEITHER = "is not a watch list from `lookout screen --watch-list`, nor a CDM"


@dataclass
class WatchList:
    """`damaged` are the CDMs that cannot be read, and `others` a folder's files of other kinds."""

    element_sets: dict[str, ElementSet] = field(default_factory=dict)
    cdms: list[Cdm] = field(default_factory=list)
    damaged: list[InputError] = field(default_factory=list)
    others: list[Path] = field(default_factory=list)

    @property
    def warned_objects(self) -> int:
        """At most this many objects have a CDM, whichever of each pair is the spacecraft."""
        return len({(cdm.primary.designator, watch_number(cdm)) for cdm in self.cdms})


def load_watch_list(paths: Iterable[FilePath]) -> WatchList:
    """A file's kind is told by its content. One that is named twice is read once."""
    found, seen = WatchList(), set[Path]()
    for path in map(Path, paths):
        is_folder = path.is_dir()
        files = sorted(filter(_is_visible_file, path.iterdir())) if is_folder else [path]
        fresh = [file for file in files if file.resolve() not in seen]
        seen.update(file.resolve() for file in files)
        others = [file for file in fresh if not _read_into(found, file, is_named=not is_folder)]
        if is_folder and len(others) == len(files):
            raise InputError("this folder holds no CDM and no watch list", path)
        found.others += others
    return found


def _is_visible_file(path: Path) -> bool:
    return path.is_file() and not path.name.startswith(".")


def _read_into(found: WatchList, path: Path, *, is_named: bool) -> bool:
    """False for a folder's file that is of neither kind."""
    content = _content(path, is_named=is_named)
    is_json = content.startswith(("{", "["))
    if FORMAT in content or (is_named and is_json):
        for elements in read_watch_list(path):
            held = found.element_sets.setdefault(elements.number, elements)
            if elements.epoch_ns > held.epoch_ns:
                found.element_sets[elements.number] = elements
    elif (_CDM_MARK in content.upper() and not is_json) or path.suffix.lower() == ".cdm":
        _read_cdms_into(found, path)  # so one that has lost its head is refused, not passed over
    elif is_named:
        raise InputError(_NEITHER, path)
    else:
        return False
    return True


def _content(path: Path, *, is_named: bool) -> str:
    try:
        return "\n".join(read_text(path).lines).lstrip()
    except InputError:
        if is_named:
            raise
        return ""  # an empty file, or a picture


def _read_cdms_into(found: WatchList, path: Path) -> None:
    try:
        messages = read_cdms(path, partial_covariance=True)
    except InputError as error:
        messages = [error]
    found.cdms += [each for each in messages if isinstance(each, Cdm)]
    found.damaged += [each for each in messages if isinstance(each, InputError)]
