"""Which cases a campaign holds, and all that decides their results."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from ground.errors import FilePath, InputError, quoted
from sim.scenario import Scenario, load_scenario
from sim.settings_file import parse_value

MAX_CASES = 1_000_000
MAX_POINTS = 1000
MAX_SEED = 999_999_999  # keeps a case's seed exact in JSON and in spreadsheets
DIRECT = "direct"  # the target that calls the monitor with no link


@dataclass(frozen=True)
class Case:
    """All that a worker needs. `code` is the planner's `code_digest`."""

    number: int
    point: int
    seed: int
    scenario: Scenario
    estimator: str
    target: str
    code: str


@dataclass(frozen=True)
class Plan:
    """One scenario for each point of the sweep, with the swept `values` that made it."""

    scenarios: tuple[Scenario, ...]
    values: tuple[dict[str, Any], ...]
    seed: int
    target: str
    estimator: str = "flight"

    def case(self, number: int) -> Case:
        """Points take turns, so more runs renumber nothing. A run has one seed at every point."""
        if not 0 <= number < MAX_CASES:
            raise InputError(f"--case is {number}: expected 0 to {MAX_CASES - 1:,}")
        run, point = divmod(number, len(self.scenarios))
        seed, scenario = self.seed * MAX_CASES + run, self.scenarios[point]
        return Case(number, point, seed, scenario, self.estimator, self.target, code_digest())

    def identity(self) -> dict[str, Any]:
        return {
            "name": self.scenarios[0].name,
            "seed": self.seed,
            "target": self.target,
            "estimator": self.estimator,
            "sweep": self.values,
            "scenarios": [scenario.model_dump(mode="json") for scenario in self.scenarios],
            "lookout_source": code_digest(),
        }


def plan_campaign(
    scenario: FilePath,
    *,
    seed: int = 0,
    sweeps: Mapping[str, Sequence[Any]] | None = None,
    overrides: Mapping[str, Any] | None = None,
    target: str = DIRECT,
    estimator: str = "flight",
) -> Plan:
    """Validate the scenario at every combination of the swept values, which go by dotted key."""
    sweeps, overrides = sweeps or {}, overrides or {}
    if not 0 <= seed <= MAX_SEED:
        raise InputError(f"--seed is {seed}: expected 0 to {MAX_SEED:,}")
    if estimator not in ("flight", "fit"):
        raise InputError(f"--estimator is {quoted(estimator)}: expected flight or fit")
    if estimator == "fit" and target != DIRECT:
        raise InputError("--target runs the flight module, which --estimator fit does not use")
    if both := sorted(sweeps.keys() & overrides.keys()):
        raise InputError(f"{quoted(both[0])} is both set and swept")
    count = prod(map(len, sweeps.values()))
    if not 1 <= count <= MAX_POINTS:
        raise InputError(f"the sweep has {count:,} points: expected 1 to {MAX_POINTS:,}")
    points = [dict(zip(sweeps, values, strict=True)) for values in product(*sweeps.values())]
    scenarios = tuple(load_scenario(scenario, {**overrides, **point}) for point in points)
    if estimator == "fit" and any(each.is_closed_loop for each in scenarios):
        raise InputError("--estimator fit cannot close the loop: it asks for no look and no burn")
    values = json.loads(json.dumps(points, default=str))  # TOML has dates, and JSON has none
    return Plan(scenarios, tuple(values), seed, target, estimator)


def parse_sweeps(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Sweeps from texts like "sensor.sigma_arcsec=0.5,1,5". A value may be a TOML list."""
    sweeps: dict[str, list[Any]] = {}
    for text in texts:
        key, _, listed = (part.strip() for part in text.partition("="))
        values = parse_value(f"[{listed}]")
        if not isinstance(values, list):  # bare words, which TOML does not allow
            values = [parse_value(word) for word in listed.split(",")]
        if not key or not values or "" in values:
            raise InputError(f"--sweep {quoted(text)}: expected like sensor.sigma_arcsec=0.5,1,5")
        if key in sweeps:
            raise InputError(f"--sweep names {quoted(key)} twice")
        sweeps[key] = values
    return sweeps


@cache
def code_digest() -> str:
    """Of Lookout's source, so that results from before and after an edit are never mixed."""
    root, digest = Path(__file__).parents[2], sha256()
    for package in ("flight", "ground", "hil", "sim"):
        for path in sorted((root / package).rglob("[!.]*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
