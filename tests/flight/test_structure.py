"""Two rules of the flight module's structure, checked on its syntax trees."""

import ast
from pathlib import Path

import pytest

from flight.tracking.track import Track

FLIGHT = Path(__file__).resolve().parents[2] / "flight"
TREES = {p.relative_to(FLIGHT).as_posix(): ast.parse(p.read_text()) for p in FLIGHT.rglob("*.py")}
OWNERS = {"tracking/track.py", "tracking/record.py"}
# Other objects that have an attribute of the same name as a track has.
NOT_TRACKS = {"self", "report", "record", "conjunction", "old", "source", "fit.assumed"}


def nodes(tree, kind):
    return [node for node in ast.walk(tree) if isinstance(node, kind)]


def track_assignments(tree):
    """Where an attribute that a track has is set or deleted, on anything that may be a track."""
    names = vars(Track())
    found = [
        (node, node.value)
        for node in nodes(tree, ast.Attribute)
        if node.attr in names and not isinstance(node.ctx, ast.Load)
    ]
    found += [
        (node, node.args[0])
        for node in nodes(tree, ast.Call)
        if ast.unparse(node.func) == "setattr" and "track" in ast.unparse(node.args[0])
    ]
    return [ast.unparse(node) for node, owner in found if ast.unparse(owner) not in NOT_TRACKS]


def names_costs(node):
    return any(name.id == "costs" for name in nodes(node, ast.Name))


def bare_costs(tree):
    """What jobs yield without naming `costs`, directly or in a function that they call."""
    functions = nodes(tree, ast.FunctionDef)
    priced = {function.name for function in functions if names_costs(function)}
    return [
        ast.unparse(node)
        for function in functions
        if not (function.returns and "Iterator" in ast.unparse(function.returns))
        for node in nodes(function, ast.Yield)
        if not names_costs(node)
        and not (
            isinstance(node.value, ast.Call)
            and ast.unparse(node.value.func).removeprefix("self.") in priced
        )
    ]


def test_only_a_track_sets_its_own_attributes():
    found = {name: track_assignments(tree) for name, tree in TREES.items() if name not in OWNERS}
    assert not {name: places for name, places in found.items() if places}


def test_every_cost_comes_from_the_table():
    found = {name: bare_costs(tree) for name, tree in TREES.items()}
    assert not {name: places for name, places in found.items() if places}


@pytest.mark.parametrize(
    ("check", "source"),
    [
        (track_assignments, "older.stage = 1"),
        (track_assignments, "x, tracklet.track.doubt = 1, 2"),
        (track_assignments, "tracks[0].links += 1"),
        (track_assignments, "setattr(track, name, 1)"),
        (bare_costs, "def job(): yield 40 * count"),
        (bare_costs, "def job(): yield len(points)"),
    ],
)
def test_the_checks_notice_a_breach(check, source):
    assert check(ast.parse(source))
