"""Draws one world from a scenario that leaves some of it to chance. The seed fixes which."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ground.errors import InputError, quoted
from ground.time import SECOND_NS
from sim.draws import Assignment, Distribution
from sim.geometry import Array
from sim.loop.warning import draw_true_miss
from sim.randomness import stream
from sim.scenario import Scenario
from sim.settings_file import KeyProblem, dotted
from sim.stage import Truth, build_truth, record

__all__ = ["DrawnWorld", "choose_variants", "draw_world"]

MAX_ATTEMPTS = 40  # where one draw in four will do, one seed in 100,000 finds none


@dataclass(frozen=True)
class DrawnWorld:
    """A scenario with nothing left to draw, and its truth.

    variants: by group, the one that was chosen
    values: by key, those that were drawn and not replaced
    """

    scenario: Scenario
    truth: Truth
    variants: dict[str, str]
    values: dict[str, Any]


def draw_world(scenario: Scenario, seed: int) -> DrawnWorld:
    """A world that cannot be flown, or hides an object, is drawn again within the same variants."""
    if not scenario.is_drawn:
        return DrawnWorld(scenario, build_truth(scenario), {}, {})
    variants = choose_variants(scenario, seed)
    assignments = scenario.assignments(variants)
    for attempt in range(MAX_ATTEMPTS):
        try:
            return _attempt(scenario, variants, assignments, seed, attempt)
        except KeyProblem as problem:
            raise InputError(f"{dotted(problem.key)}, with seed {seed}: {problem}") from None
        except InputError as error:
            cause = error
    raise InputError(f"none of {MAX_ATTEMPTS} worlds drawn with seed {seed} will do: {cause}")


def choose_variants(scenario: Scenario, seed: int) -> dict[str, str]:
    """One variant of each group, independently."""
    chosen = {}
    for group, variants in scenario.variants.items():
        weights = np.array([variant.weight for variant in variants.values()])
        index = stream(seed, "variant", group).choice(len(weights), p=weights / weights.sum())
        chosen[group] = scenario.choose.get(group, list(variants)[index])
    return chosen


def _attempt(
    template: Scenario,
    variants: dict[str, str],
    assignments: list[Assignment],
    seed: int,
    attempt: int,
) -> DrawnWorld:
    def value_of(each: Assignment, in_view_s: dict[str, Array] | None) -> Assignment:
        if not isinstance(each.value, Distribution):
            return each
        value = each.value.draw(stream(seed, "draw", each.key, str(attempt)))
        if each.value.of is not None:  # the start stands in until the world has been flown
            value = float(np.quantile(in_view_s[each.value.of], value)) if in_view_s else 0.0
        return replace(each, value=value)

    def world(in_view_s: dict[str, Array] | None) -> DrawnWorld:
        settled = [value_of(each, in_view_s) for each in assignments]
        scenario = template.with_values(settled)
        last = {each.key: each for each in assignments}
        values = {e.key: e.value for e in settled if isinstance(last[e.key].value, Distribution)}
        values = json.loads(json.dumps(values, default=str))  # TOML has dates, and JSON has none
        drawn = DrawnWorld(scenario, build_truth(scenario), variants, values)
        return _with_drawn_miss(drawn, seed, attempt) if scenario.draws_miss else drawn

    first = world(None)
    timed = {each.value.of for each in assignments if isinstance(each.value, Distribution)} - {None}
    if not (timed or first.scenario.min_frames_in_view):
        return first
    in_view_s = _times_in_view(first, seed)
    for name, times in in_view_s.items():
        if len(times) < max(first.scenario.min_frames_in_view, name in timed):
            raise InputError(f"{quoted(name)} is in view in only {len(times)} frames")
    return world(in_view_s) if timed else first


def _with_drawn_miss(world: DrawnWorld, seed: int, attempt: int) -> DrawnWorld:
    """The same geometry, with the true miss of a random alert in place of the passage's own."""
    assert world.scenario.warning is not None
    up_m, side_m = draw_true_miss(world.scenario, world.truth, stream(seed, "miss", str(attempt)))
    passage = f"objects.{world.scenario.warning.of}.passage"
    values = {f"{passage}.miss_up_m": up_m, f"{passage}.miss_side_m": side_m}
    settled = values | {f"{passage}.miss_m": 0.0, "warning.true_miss": "placed"}
    source = ("warning", "true_miss")
    scenario = world.scenario.with_values([Assignment(source, *each) for each in settled.items()])
    return DrawnWorld(scenario, build_truth(scenario), world.variants, world.values | values)


def _times_in_view(world: DrawnWorld, seed: int) -> dict[str, Array]:
    """By object, the times after the start of the frames that show it."""
    recording, truth = record(world.scenario, world.truth, seed), world.truth
    times_s = (recording.platform.true_times_ns - truth.world.start_ns) / SECOND_NS
    times_s = times_s.clip(0.0, truth.world.duration_s)
    return {each.name: times_s[recording.sightings[each.name].visible] for each in truth.objects}
