"""Simulated arcs, good and bad: the answer is right within its covariance, or is declined."""

import csv
from dataclasses import replace
from math import radians

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.first_orbits import by_fit, by_iod, draw_case, judge
from flight.constants import ARCSEC, LIGHT_SPEED
from flight.orbits import kepler
from ground.errors import NoSolutionError
from ground.formats import read_observations
from ground.frames import Site
from ground.iod import AmbiguousOrbitError, candidate_orbits, first_orbit
from ground.iod.motion import advance
from ground.observations import Observation
from ground.orbits.elements import state_from_elements
from ground.orbits.precise import ForceModel, propagate
from ground.time import parse_utc

START_NS = parse_utc("2024-03-20T00:00:00")
SITE = Site(35.0, 20.0, 100.0)


def orbit(a, e=0.0, i_deg=0.0, node=0.0, latitude=0.0, anomaly=0.0):
    return np.ravel(state_from_elements(a, e, radians(i_deg), node, latitude, anomaly))


def overhead(a, e=0.0, i_deg=50.0, anomaly=0.0):
    """An orbit that starts near the site's meridian."""
    x, y, _ = SITE.state(START_NS)[0]
    return orbit(a, e, i_deg, np.arctan2(y, x) - 0.65, 0.8, anomaly)


def observe(state, seconds, observer=None, seed=0, sigma_range_km=None, arcsec=2.0):
    """The rows, and the true trajectory."""
    random = np.random.default_rng(seed)
    times_ns = START_NS + (np.asarray(seconds) * 1e9).astype(np.int64)
    span = START_NS, START_NS, int(times_ns.max()), ForceModel(gravity_degree=12, tolerance=1e-10)
    truth = propagate(state, *span)
    if observer is None:
        places = SITE.state(times_ns)[0]
    else:
        places = propagate(observer, *span).states(times_ns)[:, :3]
    rows = []
    for time_ns, place, now in zip(times_ns, places, truth.states(times_ns), strict=True):
        line = now[:3] - place
        line -= now[3:] * np.linalg.norm(line) / LIGHT_SPEED
        distance = np.linalg.norm(line)
        line = line / distance + random.normal(0, arcsec * ARCSEC, 3)
        rows.append(
            Observation(
                time_ns=int(time_ns),
                direction=tuple(line / np.linalg.norm(line)),
                sigma_rad=arcsec * ARCSEC,
                observer_position_km=tuple(place),
                on_ground=observer is None,
                range_km=sigma_range_km and random.normal(distance, sigma_range_km),
                sigma_range_km=sigma_range_km,
            )
        )
    return rows, truth


def sigmas_off(found, truth):
    error = np.concatenate([found.position, found.velocity]) - truth.states([found.epoch_ns])[0]
    return np.abs(error / np.sqrt(np.diag(found.covariance))).max()


def tracklets(starts_h, length_s, rows=5):
    return np.ravel(3600.0 * np.array(starts_h)[:, None] + np.linspace(0, length_s, rows))


@pytest.mark.parametrize("seed", [*range(10), *range(30, 40)])
def test_well_observed_cases_converge(seed):
    case = draw_case(seed)
    assert judge(case, by_iod) == "true"
    assert judge(case, by_fit) == "true"


WEAK_ARCS = {
    "three directions 5 s apart": (overhead(7200), [0, 5, 10], None),
    "11 minutes of GEO": (overhead(42164, i_deg=1), np.linspace(0, 660, 12), None),
    "in the observer's plane": (orbit(9000, latitude=0.3), np.linspace(0, 120, 9), orbit(7000)),
    "three in the observer's plane": (orbit(42164, latitude=0.3), [0, 200, 400], orbit(7000)),
    "a neighbour in GEO": (orbit(42200, 0, 0.02, 0, 0.002), np.linspace(0, 1800, 20), orbit(42164)),
    "a neighbour in LEO": (orbit(7005, 0, 50.1, 0, 0.004), range(0, 300, 20), orbit(7000, 0, 50)),
}


@pytest.mark.parametrize("name", WEAK_ARCS)
@pytest.mark.parametrize("seed", range(4))
def test_a_weak_arc_is_declined_or_honest(name, seed):
    rows, truth = observe(*WEAK_ARCS[name], seed=seed)
    try:
        found = first_orbit(rows).orbit
    except NoSolutionError as error:
        reason = str(error)
    else:
        assert found.to_json()["elements"]["a_km"] > 0
        assert sigmas_off(found, truth) < 4.5
        return
    assert "not observable" in reason or "ambiguous" in reason


def test_several_roots_are_reported_and_a_fourth_row_chooses():
    rows = draw_case(1029).observations
    with pytest.raises(AmbiguousOrbitError):
        first_orbit(rows[::8][:3])
    rows, truth = observe(overhead(26560, 0.7, 63, 2.0), 3600 * np.array([0, 9, 23, 23.5, 24]))
    with pytest.raises(AmbiguousOrbitError) as raised:
        first_orbit(rows[:3])
    assert len(raised.value.candidates) > 1
    assert sigmas_off(first_orbit(rows).orbit, truth) < 4.5


@pytest.mark.parametrize(
    ("state", "seconds"),
    [
        (overhead(42164, 0.001, 0.1), tracklets([0, 24, 72.5, 168], 120)),
        (overhead(26560, 0.01, 55), tracklets([0, 71, 143], 60)),
        (overhead(7300, 0.005), tracklets([0, 47.3, 120.2], 10)),
        (overhead(24400, 0.72, 20, 2.5), tracklets([0, 52, 97], 60)),
    ],
)
def test_short_tracklets_are_linked_across_days(state, seconds):
    rows, truth = observe(state, seconds)
    best = candidate_orbits(rows)[0]
    assert sigmas_off(best, truth) < 4
    assert np.trace(best.covariance) < 20**2
    assert rows[0].time_ns <= best.epoch_ns <= rows[4].time_ns


def test_two_objects_are_not_one_orbit():
    first, _ = observe(overhead(42164, i_deg=5), tracklets([0], 1200))
    second, _ = observe(overhead(26560), tracklets([2], 1200))
    with pytest.raises(NoSolutionError, match="fits"):
        first_orbit(first + second)


def test_close_noisy_positions_take_herrick_gibbs():
    step_s = radians(0.25) * np.sqrt(7000**3 / 398600)
    rows, truth = observe(overhead(7000), step_s * np.arange(3), sigma_range_km=0.05)
    result = first_orbit(rows)
    assert result.method == "herrick-gibbs"
    assert sigmas_off(result.orbit, truth) < 4
    assert sigmas_off(first_orbit(rows, "herrick-gibbs").orbit, truth) < 4
    with pytest.raises(NoSolutionError):
        first_orbit(rows, "gibbs")


def test_wide_positions_take_gibbs():
    rows, truth = observe(overhead(9000, 0.1), [0, 1000, 2000], sigma_range_km=0.05)
    assert first_orbit(rows).method == "gibbs"
    assert sigmas_off(first_orbit(rows, "gibbs").orbit, truth) < 4


@pytest.mark.parametrize("method", ["auto", "gibbs", "herrick-gibbs"])
@pytest.mark.parametrize(("count", "false"), [(7, [0]), (7, [3]), (7, [6]), (31, [0, 15, 30])])
@pytest.mark.parametrize(("a", "e"), [(7200, 0.002), (-9000, 2.0)])
def test_a_false_detection_is_not_one_of_the_three_positions(a, e, count, false, method):
    rows, truth = observe(overhead(a, e), np.linspace(0, 180, count), sigma_range_km=0.05)
    for k in false:
        rows[k] = replace(rows[k], range_km=rows[k].range_km + 900.0)
    assert sigmas_off(first_orbit(rows, method).orbit, truth) < 4


@pytest.mark.parametrize("method", ["auto", "herrick-gibbs"])
def test_positions_that_no_orbit_joins_are_declined(method):
    rows, _ = observe(overhead(7200), np.linspace(0, 60, 12), sigma_range_km=0.05)
    random = np.random.default_rng(0)
    rows = [replace(row, range_km=random.uniform(100, 2000)) for row in rows]
    with pytest.raises(NoSolutionError):
        first_orbit(rows, method)


def test_the_example_log_gives_its_orbit_through_the_clutter(pytestconfig):
    result = first_orbit(read_observations(pytestconfig.rootpath / "examples/crossing.csv"))
    assert result.orbit.to_json()["elements"]["a_km"] == pytest.approx(7116, abs=3)


def test_a_hyperbola_is_believed_only_with_ranges():
    rows, truth = observe(overhead(-9000, 2.0), np.linspace(0, 400, 9), sigma_range_km=0.05)
    assert sigmas_off(first_orbit(rows).orbit, truth) < 4
    with pytest.raises(NoSolutionError):
        first_orbit(rows, "angles")


@pytest.mark.parametrize(
    ("state", "seconds", "observer"),
    [
        (overhead(7200, 0.002), tracklets([0], 20), None),
        (overhead(7200, 0.001), tracklets([0, 1.75, 24.1], 60), None),
        (orbit(42164, 0.001, 3), tracklets([0], 120), orbit(7000, 0, 98)),
    ],
)
def test_the_circular_covariance_covers_what_it_assumes_away(state, seconds, observer):
    rows, truth = observe(state, seconds, observer)
    assert sigmas_off(first_orbit(rows, "circular").orbit, truth) < 4


def test_circular_declines_an_unsafe_count_and_an_eccentric_orbit():
    rows, _ = observe(overhead(42164, 0.004, 5), tracklets([0, 24 * 12], 10, 2))
    with pytest.raises(AmbiguousOrbitError, match="cannot safely count"):
        first_orbit(rows, "circular")
    rows, _ = observe(overhead(26560, 0.7, 63, 2.5), tracklets([0, 3], 1200))
    with pytest.raises(NoSolutionError, match="not circular"):
        first_orbit(rows, "circular")


@pytest.mark.parametrize("method", ["auto", "circular"])
def test_degenerate_rows_are_declined(method):
    rows, _ = observe(overhead(7200), [0, 30, 60])
    star = [replace(row, direction=rows[0].direction) for row in rows]
    for few in rows[:1], rows[:1] * 3, star:
        with pytest.raises(NoSolutionError):
            first_orbit(few, method)


@settings(max_examples=100)
@given(st.floats(7e3, 1e5), st.floats(0, 0.97), st.floats(-3.2, 3.2), st.floats(-1e6, 1e6))
def test_the_array_motion_is_keplers(a, e, anomaly, seconds):
    state = orbit(a, e, 40, 1, 2, anomaly)
    position = advance(state, np.array([seconds]), False)[0][0]
    expected = kepler.propagate(state[:3].tolist(), state[3:].tolist(), seconds)[0]
    assert position == pytest.approx(expected, abs=1e-6 * a)


@pytest.mark.parametrize("scene", ["leo-hit", "leo-early", "geo-passes"])
def test_the_covariance_covers_an_independent_truth(shared_data, scene):
    """These hold clutter, and were made with drag or radiation pressure."""
    found = first_orbit(read_observations(shared_data / "scenes" / f"{scene}.csv")).orbit
    with (shared_data / "scenes" / f"{scene}-truth.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if row.get("object", "1") == "1"]
    nearest = min(rows, key=lambda row: abs(parse_utc(row["utc"]) - found.epoch_ns))
    state = [
        float(nearest[key]) for key in ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")
    ]
    span = parse_utc(nearest["utc"]), found.epoch_ns, found.epoch_ns
    assert sigmas_off(found, propagate(state, *span, ForceModel())) < 4
