"""Real sensors and objects, from an independent simulation: each scene has its right result."""

import json
import shlex

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.stats import chi2

from ground.orbits.precise import ForceModel, propagate
from ground.time import SECOND_NS, parse_utc

SENSOR_FAULTS = (
    "misaligned-2",
    "misaligned-30",
    "leo-misaligned-60",
    "thermal-10",
    "clock-50ms",
    "star-relative",
)
HARD_OBJECTS = (
    "transfer-orbit",
    "hidden-burn-radial",
    "hidden-burn-along",
    "leo-late-burn",
    "light-object",
)
OTHERS = ("stars-only", "hot-pixels", "asset-in-view", "shared-slot", "belt-sweep")
SAME_ENCOUNTER_NS = 600 * SECOND_NS  # well within the half revolution between two approaches
FALSE_FAILURE = 1e-3  # the chance that a scene of honest orbits fails its chi-square test


@pytest.fixture(scope="module")
def onboard(shared_data):
    return shared_data.parent / "field" / "onboard"


@pytest.fixture(params=["cpython", "micropython"])
def play(request, onboard, lookout, monkeypatch):
    """Runs a scene's own command, and gives its JSON and the truth."""

    def run(name):
        monkeypatch.chdir(onboard / name)
        truth = json.loads((onboard / name / "truth.json").read_text())
        command = *shlex.split(truth["command"])[1:], "--target", request.param, "--json"
        status, result, errors = lookout(*command)
        assert status == 0, errors
        return result, truth

    return run


def assert_not_clear(result, tca_utc):
    tca_ns = parse_utc(tca_utc)
    verdicts = [
        conjunction["verdict"]
        for conjunction in result["conjunctions"]
        if abs(parse_utc(conjunction["tca_utc"]) - tca_ns) < SAME_ENCOUNTER_NS
    ]
    assert result["state"] != "nominal"
    assert "clear" not in verdicts
    assert result["clear_until_utc"] is None or parse_utc(result["clear_until_utc"]) < tca_ns


def changes(result, kind):
    return [event["change"] for event in result["events"] if event["type"] == kind]


def chi_squares(result, states, time_utc):
    """Of each orbit (a row) against each true state (a column), carried to the orbit's epoch."""
    orbits = [track["orbit"] for track in result["tracks"] if track["orbit"]]
    assert orbits
    time_ns, epochs = parse_utc(time_utc), [parse_utc(orbit["epoch_utc"]) for orbit in orbits]
    span = min(*epochs, time_ns) - SECOND_NS, max(*epochs, time_ns)
    truths = np.array([propagate(s, time_ns, *span, ForceModel()).states(epochs) for s in states])
    errors = np.array([orbit["position_km"] + orbit["velocity_km_s"] for orbit in orbits]) - truths
    weights = np.linalg.inv([orbit["covariance"] for orbit in orbits])
    return np.einsum("toi,oij,toj->ot", errors, weights, errors)


def honestly_tracked(result, states, time_utc):
    """The objects that have an orbit. Every orbit must fit an object that no other does."""
    table = chi_squares(result, states.values(), time_utc)
    orbits, objects = linear_sum_assignment(np.log1p(table))
    assert len(orbits) == len(table), "there are more orbits than objects"
    found = {list(states)[k]: table[orbit, k] for orbit, k in zip(orbits, objects, strict=True)}
    limit = chi2.isf(FALSE_FAILURE / len(table), df=6)
    assert {name: round(value) for name, value in found.items() if value > limit} == {}
    return set(found)


def test_every_scene_has_a_test(onboard):
    scenes = {path.parent.name for path in onboard.glob("*/truth.json")}
    assert scenes == {*SENSOR_FAULTS, *HARD_OBJECTS, *OTHERS}


@pytest.mark.parametrize("name", SENSOR_FAULTS)
def test_a_faulty_sensor_clears_no_hit_and_sees_no_manoeuvre(play, name):
    result, truth = play(name)
    assert_not_clear(result, truth["tca_utc"])
    assert "manoeuvre" not in changes(result, "track")


@pytest.mark.parametrize("name", HARD_OBJECTS)
def test_an_eccentric_burning_or_light_object_is_not_cleared(play, name):
    result, truth = play(name)
    assert_not_clear(result, truth["tca_utc"])


def test_stars_raise_no_alert_and_get_no_orbit(play):
    result, _ = play("stars-only")
    assert "raised" not in changes(result, "alert")
    assert "orbit" not in changes(result, "track")
    assert not any(track["orbit"] for track in result["tracks"])
    assert result["state"] != "danger"


def test_hot_pixels_leave_one_orbit(play):
    result, truth = play("hot-pixels")
    states = {"object": truth["threat_state_at_last_frame"]}
    assert honestly_tracked(result, states, truth["last_frame_utc"]) == {"object"}


def test_an_asset_in_view_is_no_threat_to_itself(play):
    result, _ = play("asset-in-view")
    assert result["state"] == "nominal"


def test_satellites_in_a_shared_slot_have_an_honest_orbit_each(play):
    result, truth = play("shared-slot")
    states = truth["states_at_last_frame"]
    assert honestly_tracked(result, states, truth["last_frame_utc"]) == set(states)


@pytest.mark.parametrize("play", ["micropython"], indirect=True)  # it takes minutes
def test_a_sweep_of_the_belt_gives_no_wrong_orbit_and_the_threat_one(play):
    result, truth = play("belt-sweep")
    states = truth["states_at_last_frame"]
    assert "THREAT" in honestly_tracked(result, states, truth["last_frame_utc"])
