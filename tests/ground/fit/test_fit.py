"""The fit against known orbits. The measurements here are made apart from the fit's own model."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flight.constants import ARCSEC, LIGHT_SPEED
from ground.errors import InputError, NoSolutionError
from ground.fit import fit_orbit, pointing_table
from ground.fit.measurements import Measurements
from ground.formats import read_observations
from ground.frames import Site
from ground.observations import Observation, ReadOptions
from ground.orbits.elements import state_from_elements
from ground.orbits.orbit import Orbit
from ground.orbits.precise import ForceModel, propagate
from ground.time import SECOND_NS, parse_utc

START = parse_utc("2021-03-01T00:00:00")
SITE = Site(30.0, 10.0, 100.0)
HOUR, DAY = 3600, 86400
GEO = (42164.0, 0.002, 0.1, 1.0, 2.0, 0.5)
LEO = (6850.0, 0.003, 0.9, 1.0, 0.3, 0.5)
MOLNIYA = (26560.0, 0.72, 1.107, 1.0, 1.2, 2.8)


def passes(starts_s, length_s, rows):
    return np.concatenate([start + np.linspace(0, length_s, rows) for start in starts_s])


def fly(elements, until_s, **coefficients):
    forces = ForceModel(**{"radiation_m2_kg": 0.02, "drag_m2_kg": 0.02} | coefficients)
    state = np.ravel(state_from_elements(*elements))
    return propagate(state, START, START - 9 * SECOND_NS, START + until_s * SECOND_NS, forces)


def observe(truth, seconds, *, sigma=1.0, noise=None, seed=0, platform=None, late_s=0.0):
    """Through a transparent Earth. The true time is `late_s` after each tag."""
    tags = START + (np.asarray(seconds) * SECOND_NS).astype(np.int64)
    times = tags + int(late_s * SECOND_NS)

    def observer(when):
        return platform.states(when) if platform else np.hstack(SITE.state(when))

    ranges = np.zeros(len(tags))
    for _ in range(3):
        emitted = times - (ranges / LIGHT_SPEED * SECOND_NS).astype(np.int64)
        offsets = truth.states(emitted)[:, :3] - observer(times)[:, :3]
        ranges = np.linalg.norm(offsets, axis=1)
    errors = np.random.default_rng(seed).normal(0, (noise or sigma) * ARCSEC, offsets.shape)
    return [
        Observation(
            time_ns=int(tag),
            direction=unit(direction),
            sigma_rad=sigma * ARCSEC,
            observer_position_km=tuple(state[:3]),
            observer_velocity_km_s=tuple(state[3:]),
            on_ground=platform is None,
        )
        for tag, direction, state in zip(
            tags, offsets / ranges[:, None] + errors, observer(tags), strict=True
        )
    ]


def unit(vector):
    return tuple(np.divide(vector, np.linalg.norm(vector)))


def shifted(row, arcsec):
    aside = np.array(unit(np.cross(row.direction, (0.3, 0.5, 0.8))))
    return replace(row, direction=unit(row.direction + arcsec * ARCSEC * aside))


def chi_square(fit, truth):
    orbit = fit.orbit
    error = np.r_[orbit.position, orbit.velocity] - truth.state(orbit.epoch_ns)
    return error @ np.linalg.solve(orbit.covariance, error)


def exact(truth):
    return Orbit(START, *truth.state(START).reshape(2, 3))


@pytest.fixture(scope="module")
def geo():
    return fly(GEO, 6 * DAY)


@pytest.mark.parametrize(
    ("elements", "seconds"),
    [
        (GEO, passes([0, 2 * DAY + HOUR, 5 * DAY - 2 * HOUR], 1800, 8)),
        (MOLNIYA, passes([0, DAY + HOUR, 3 * DAY], 1800, 10)),
        (LEO, passes([0, 6000, DAY], 300, 15)),
    ],
)
def test_gaps_of_days_need_no_guess(elements, seconds):
    truth = fly(elements, int(seconds[-1]) + 1)
    fit = fit_orbit(observe(truth, seconds))
    assert fit.rejected == []
    assert chi_square(fit, truth) < 25


@pytest.mark.parametrize("arcsec", [60, 2000, 100_000])
@pytest.mark.parametrize("night", [0, 3])
def test_a_whole_bad_night_is_rejected(geo, night, arcsec):
    rows = observe(geo, passes([0, DAY + HOUR, 2 * DAY - HOUR, 3 * DAY], HOUR, 8))
    bad = range(8 * night, 8 * night + 8)
    fit = fit_orbit([shifted(row, arcsec) if k in bad else row for k, row in enumerate(rows)])
    assert fit.rejected == [k + 1 for k in bad]
    assert fit.orbit.epoch_ns == rows[23 if night == 3 else 31].time_ns
    assert any("manoeuvred" in note for note in fit.notes) == (night == 3)
    assert chi_square(fit, geo) < 25


def test_rows_in_any_order_keep_their_numbers(geo):
    rows = observe(geo, passes([0], 5 * HOUR, 30))[::-1]
    rows[4] = replace(rows[4], direction=tuple(-np.array(rows[4].direction)))
    assert fit_orbit(rows).rejected == [5]


def test_the_covariance_is_honest_when_the_noise_is_understated(geo):
    seconds = passes([0], 4 * HOUR, 60)
    fits = [fit_orbit(observe(geo, seconds, noise=4, seed=k), guess=exact(geo)) for k in range(30)]
    assert np.mean([fit.noise_scale for fit in fits]) == pytest.approx(4, rel=0.05)
    assert 4 < np.mean([chi_square(fit, geo) for fit in fits]) < 8.5


def test_an_unsolved_coefficient_widens_the_covariance():
    truth = fly(GEO, 3 * DAY, radiation_m2_kg=0.024)
    rows = observe(truth, passes([0, DAY, 2 * DAY], 8 * HOUR, 30), sigma=0.02)
    fit = fit_orbit(rows, guess=exact(truth), radiation_m2_kg=0.02)
    assert not fit.parameters["radiation_m2_kg"].solved
    assert chi_square(fit, truth) < 20


@pytest.mark.parametrize("coefficient", [0.0, 0.1])
def test_radiation_pressure_is_recovered(coefficient):
    truth = fly(GEO, 5 * DAY, radiation_m2_kg=coefficient)
    rows = observe(truth, passes([0, 2 * DAY, 4 * DAY], 6 * HOUR, 20), sigma=0.3, seed=1)
    value, sigma, solved = fit_orbit(rows, solve_for=["radiation"]).parameters["radiation_m2_kg"]
    assert solved
    assert abs(value - coefficient) < 3 * sigma < 0.015


def test_drag_is_solved_for_when_the_rows_demand_it():
    truth = fly(LEO, DAY, drag_m2_kg=0.15)
    fit = fit_orbit(observe(truth, passes([0, 6000, 8 * HOUR, 20 * HOUR], 300, 12)))
    assert fit.rejected == []
    assert fit.parameters["drag_m2_kg"].value == pytest.approx(0.15, rel=0.05)
    assert "drag" in fit.notes[0]


def test_a_time_bias_is_recovered_from_orbit(geo):
    rows = observe(geo, passes([0], 3 * HOUR, 200), platform=fly(LEO, DAY), late_s=0.4)
    value, sigma, _ = fit_orbit(rows, solve_for=["time-bias"]).parameters["time_bias_s"]
    assert abs(value - 0.4) < 3 * sigma < 0.1


def test_one_site_cannot_tell_a_time_bias_from_longitude(geo):
    fit = fit_orbit(observe(geo, passes([0], 6 * HOUR, 30)), solve_for=["time-bias"])
    assert "do not determine time-bias" in fit.notes[0]


@pytest.mark.parametrize("seconds", [[0, 5, 10], passes([0], 660, 12), [0, 60]])
def test_a_short_arc_gives_no_orbit(geo, seconds):
    for guess in (None, exact(geo)):
        with pytest.raises(NoSolutionError):
            fit_orbit(observe(geo, seconds, sigma=5), guess=guess)


def test_an_open_count_of_revolutions_is_an_ambiguity(geo):
    with pytest.raises(NoSolutionError, match="ambiguous"):
        fit_orbit(observe(geo, passes([0, 2 * 86164], 60, 4), sigma=5))


def test_two_objects_in_equal_shares_give_no_orbit(geo):
    other = fly((42000.0, 0.01, 0.2, 1.0, 2.1, 0.5), DAY)
    seconds = passes([0], 4 * HOUR, 40)
    with pytest.raises(NoSolutionError):
        fit_orbit(observe(geo, seconds[::2]) + observe(other, seconds[1::2]))


@pytest.mark.parametrize(
    "options", [{"solve_for": ["mass"]}, {"gravity_degree": 99}, {"drag_m2_kg": float("nan")}]
)
def test_bad_options_are_refused(geo, options):
    with pytest.raises(InputError):
        fit_orbit(observe(geo, [0, 60, 120]), **options)


def test_pointing_holds_the_object_on_the_next_night(geo):
    fit = fit_orbit(observe(geo, passes([0, DAY], 3 * HOUR, 10)))
    later = observe(geo, passes([2 * DAY], 6 * HOUR, 5), noise=1e-9)
    table = pointing_table(fit, SITE, [row.time_ns for row in later])
    ra, dec = np.radians([table["ra_deg"], table["dec_deg"]])
    pointed = np.column_stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
    errors = np.linalg.norm(pointed - [row.direction for row in later], axis=1) / ARCSEC
    assert (errors < 4 * table["sigma_arcsec"]).all()
    assert table["sigma_arcsec"].max() < 30


@given(st.floats(-0.001, 0.001), st.floats(-90, 90))
def test_residuals_have_no_wrap_or_pole(ra_deg, dec_deg):
    ra, dec = np.radians([ra_deg, dec_deg])
    direction = (np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec))
    row = Observation(time_ns=0, direction=direction, sigma_rad=1, observer_position_km=(0, 0, 0))
    state = np.r_[4e4 * np.array(shifted(row, 7.2).direction), 0, 0, 0]
    residuals, _ = Measurements.of([row]).compare(state[None])
    assert np.linalg.norm(residuals) / ARCSEC == pytest.approx(7.2, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "options", "within_km"),
    [
        ("scenes/geo-passes", ReadOptions(), 0.3),
        ("scenes/leo-hit", ReadOptions(), 0.06),
        ("scenes/leo-early", ReadOptions(), 0.01),
        (
            "optical/gps-00040A",
            ReadOptions(site=Site(32.90305556, -105.5295556, 2225.04), sigma_arcsec=1),
            100.0,
        ),
    ],
)
def test_files_agree_with_their_independent_truth(shared_data, name, options, within_km):
    fit = fit_orbit(read_observations(shared_data / f"{name}.csv", options))
    last = (shared_data / f"{name}-truth.csv").read_text().split()[-1].split(",")
    (state,), (covariance,) = fit.predict([parse_utc(last[0])])
    error = state[:3] - np.array(last[-6:-3], dtype=float)
    assert np.linalg.norm(error) < within_km
    assert error @ np.linalg.solve(covariance[:3, :3], error) < 16
