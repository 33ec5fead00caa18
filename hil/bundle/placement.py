"""Decides which modules go in flight.mpy, and which in an overlay that is loaded on first use."""

from collections.abc import Iterable

MAIN = ""  # the name of flight.mpy among the overlays
Graph = dict[str, set[str]]


def place(imports: Graph, lazy_importers: Graph, roots: Iterable[str]) -> dict[str, str]:
    """The file of each module, which those that are always needed together share.

    imports: what each module imports at its top, with the importers after the imported
    lazy_importers: for each module that is imported inside a function, the modules that do so
    """
    resident = reached(imports, roots)
    reach = {entry: reached(imports, [entry]) for entry in lazy_importers.keys() - resident}

    def comes_after(entry: str, other: str) -> bool:
        return entry != other and (other in reach[entry] or lazy_importers[entry] <= reach[other])

    files, names = {}, {frozenset([entry]): entry for entry in reach}
    for module in imports:
        users = {entry for entry in reach if module in reach[entry]}
        first = frozenset(u for u in users if not any(comes_after(u, other) for other in users))
        name = MAIN if module in resident else names.setdefault(first, module)
        files[module] = name.partition(".")[2].replace(".", "_")
    return files


def reached(imports: Graph, roots: Iterable[str]) -> set[str]:
    found = set(roots)
    for module in reversed(imports):
        if module in found:
            found |= imports[module]
    return found
