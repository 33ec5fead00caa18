"""Frames about an object's passes, and empty ones in between."""

import numpy as np
import pytest

from ground.errors import InputError
from sim.scenario import load_scenario
from sim.stage import build_truth, record

SHORT = {
    "duration_s": 15000,
    "objects.threat.passage.at_s": 14900,
    "forces.gravity_degree": 4,
    "schedule.passes.count": 3,
    "schedule.passes.lead_s": 4000,
    "sensor.clutter.per_frame": 1,
}


def test_the_last_passes_before_the_lead_are_seen_and_the_gaps_are_filled():
    scenario = load_scenario("leo-early-warning", SHORT)
    truth = build_truth(scenario)
    recording = record(scenario, truth, 0)
    times_s = np.array([frame.time_ns - truth.world.start_ns for frame in recording.frames]) / 1e9
    exposed = recording.sightings["threat"].conditions["exposure"]
    assert times_s[-1] == 14900 - 4000
    assert np.diff(times_s).max() <= 300
    centres_s = times_s[exposed].reshape(3, 15)[:, 7]
    assert 14900 - centres_s == pytest.approx(np.array([4, 3, 2]) * 5739 / 2, abs=60)
    assert not any(recording.frames[k].detections for k in np.flatnonzero(~exposed))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"schedule.passes.of": "nobody"}, "not the name of an object"),
        ({"schedule.passes.lead_s": 2e5}, "only 115200 s after the start"),
        ({"schedule.gaps_s": [[0, 1]]}, "takes the place of"),
    ],
)
def test_bad_passes_are_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("leo-early-warning", changes)
