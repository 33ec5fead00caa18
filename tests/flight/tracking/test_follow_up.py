"""Ground warnings, looks and the platform's own orbit, against satkit's truth."""

import shutil
from pathlib import Path

import erfa
import numpy as np
import pytest

from flight import AssetState, Config, Detection, Frame, GroundWarning, Refusal
from flight.constants import ARCSEC, EARTH_RADIUS
from flight.estimation.own_orbit import OwnOrbit
from flight.maths.jobs import finish
from flight.orbits.precise import PreciseForces
from flight.orbits.propagator import State, advance
from flight.orbits.variational import spherical, spread, typical_orbit
from flight.snapshot import Snapshots
from ground.time import SECOND_NS
from tests.flight.skies import Host
from tests.hil.encounter import HOUR, TCA, debris, dodge, ground_covariance, line_of_sight, platform

START = TCA - 3 * HOUR
LOOKS = [TCA - lead * SECOND_NS for lead in (9300, 6300)]  # near the crossings of the planes


def warning(sigmas_off=1.0, claimed=1.0, age_h=4, **changes):
    """Its error lies along the long axis; its stated sigmas are `claimed` times the true ones."""
    covariance = ground_covariance()
    variances, axes = np.linalg.eigh(covariance)
    state = debris().state(TCA) + sigmas_off * np.sqrt(variances[-1]) * axes[:, -1]
    values = {
        "catalog_number": 7,
        "issued_ns": TCA - age_h * HOUR,
        "time_ns": TCA,
        "position_km": tuple(state[:3].tolist()),
        "velocity_km_s": tuple(state[3:].tolist()),
        "covariance": tuple((claimed**2 * covariance[np.tril_indices(6)]).tolist()),
        "spacecraft_position_km": tuple(platform().state(TCA)[:3].tolist()),
        "drag_area_to_mass_m2_kg": 0.01,
        "can_manoeuvre": 0,
    }
    return GroundWarning(**values | changes)


def frame(time_ns, is_seen=False, is_ranged=False, own=None, error=0.0):
    state = ((own or platform()).state(time_ns) + error).tolist()
    x, y, z = line_of_sight(time_ns)
    noise = np.random.default_rng(time_ns % 10**12).normal(0.0, 5 * ARCSEC, 2)
    seen = Detection(
        azimuth_rad=np.arctan2(y, -x) + noise[0],
        elevation_rad=np.arctan2(z, np.hypot(x, y)) + noise[1],
        sigma_angle_rad=5 * ARCSEC,
        range_km=is_ranged * np.linalg.norm([x, y, z]),
        sigma_range_km=0.1,
    )
    return Frame(
        time_ns=time_ns, position_km=state[:3], velocity_km_s=state[3:], detections=[seen] * is_seen
    )


def look(time_ns, is_ranged=False):
    return [frame(time_ns + 3 * k * SECOND_NS, True, is_ranged) for k in range(12)]


def started(**settings):
    return Host(Config(calibrated=1, max_tracks=3, **settings)).feed([frame(START)])


def warned(host, message):
    assert host.monitor.watch(message)
    return host.settle()


def hit(host):
    (found,) = [each for each in host.conjunctions if abs(each.tca_ns - TCA) < 60 * SECOND_NS]
    return found


def chi_square(found):
    axes = (found.major_axis, found.sigma_major_km), (found.minor_axis, found.sigma_minor_km)
    return sum((np.dot(axis, found.miss_vector_km) / sigma) ** 2 for axis, sigma in axes)


def reasons(host):
    return [event.reason for event in host.events if isinstance(event, Refusal)]


def test_a_newer_warning_replaces_the_older_and_keeps_the_looks():
    newer = warning(-0.5, age_h=3)
    twice = warned(started(), warning())
    alone = hit(twice).sigma_major_km
    warned(twice.finish(look(LOOKS[0]) + look(LOOKS[1])), newer)
    once = warned(started(), newer).finish(look(LOOKS[0]) + look(LOOKS[1]))
    assert hit(twice).sigma_major_km == pytest.approx(hit(once).sigma_major_km, rel=0.02)
    assert hit(twice).miss_km == pytest.approx(hit(once).miss_km, abs=0.01)
    assert hit(once).sigma_major_km < alone / 4
    assert (hit(once).verdict, len(once.tracks)) == ("alert", 1)
    assert chi_square(hit(once)) < 9
    assert not twice.monitor.watch(warning())
    assert reasons(twice.settle()) == ["stale"]


def test_a_covariance_that_is_too_small_gives_way_to_the_looks():
    host = warned(started(), warning(1.0, claimed=0.1)).finish(look(LOOKS[0]) + look(LOOKS[1]))
    assert "manoeuvre" not in host.changes()
    assert hit(host).verdict == "alert"
    assert chi_square(hit(host)) < 11.8


def test_a_warning_joins_the_track_of_an_object_that_was_seen_first():
    host = warned(started().finish(look(LOOKS[0], is_ranged=True)), warning())
    assert [(each.track, each.catalog_number) for each in host.tracks] == [(1, 7)]
    assert hit(host).verdict == "alert"


def test_a_warning_that_the_detections_refute_is_refused_and_changes_nothing():
    host = warned(started(), warning()).finish(look(LOOKS[0], True) + look(LOOKS[1], True))
    before = hit(host)
    warned(host, warning(age_h=3, position_km=tuple((1.002 * debris().state(TCA)[:3]).tolist())))
    assert reasons(host) == ["inconsistent"]
    assert hit(host).miss_km == pytest.approx(before.miss_km, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"time_ns": START - 1}, "stale"),
        ({"issued_ns": START - 200 * HOUR}, "stale"),
        ({"covariance": (1.0,) * 21}, "not-positive-definite"),
        ({"covariance": (float("nan"),) * 21}, "not-finite"),
        ({"spacecraft_position_km": (0.0, 0.0, 7178.0)}, "other-spacecraft"),
        ({"catalog_number": 0}, "out-of-range"),
    ],
)
def test_a_bad_warning_is_refused_by_name_and_leaves_no_track(changes, reason):
    host = started()
    host.monitor.watch(warning(**changes))
    assert reasons(host.settle()) == [reason]
    assert (host.tracks, host.monitor.status().state) == ([], "nominal")


def test_every_look_can_be_made_and_finds_the_object():
    host = warned(started(field_deg=2.0, decision_lead_s=3000.0), warning())
    looks = list(host.monitor.pointing())
    assert len(looks) >= 2
    assert [each.gain for each in looks] == sorted((each.gain for each in looks), reverse=True)
    for each in looks:
        assert START < each.start_ns < each.stop_ns <= TCA - 3000 * SECOND_NS
        for time_ns in each.start_ns, each.time_ns, each.stop_ns:
            sun = -erfa.epv00(2451545.0, time_ns / 86400e9)[0][0]
            sun, there = sun / np.linalg.norm(sun), debris().state(time_ns)[:3]
            assert there @ sun > 0 or np.linalg.norm(np.cross(there, sun)) > EARTH_RADIUS
            sight = line_of_sight(time_ns)
            path = there - np.linspace(0, 1, 200)[:, None] * sight
            assert np.linalg.norm(path, axis=1).min() > EARTH_RADIUS + 100
            sight /= np.linalg.norm(sight)
            assert sight @ sun < np.cos(np.radians(45))
            told = np.multiply(each.range_km, each.direction)
            told += np.multiply((time_ns - each.time_ns) / 1e9, each.velocity_km_s)
            off = np.linalg.norm(told / np.linalg.norm(told) - sight)
            assert off < 3 * ARCSEC * each.sigma_arcsec + np.radians(0.03) < np.radians(1.3)


@pytest.mark.parametrize(("calibrated", "is_wanted"), [(0, 1), (1, 0)])
def test_references_are_asked_for_only_while_the_calibration_is_poor(calibrated, is_wanted):
    host = Host(Config(field_deg=2.0, calibrated=calibrated)).feed([frame(START)])
    assert {each.needs_reference for each in warned(host, warning()).monitor.pointing()} == {
        is_wanted
    }


def test_no_look_is_planned_for_a_camera_that_cannot_point_or_cannot_keep_up():
    for settings in {}, {"field_deg": 2.0, "slew_deg_s": 1e-3}:
        assert not list(warned(started(**settings), warning()).monitor.pointing())


def fixes(own, start_ns, stop_ns):
    """With errors of 3 m and 5 mm/s that last for a part of an orbit."""
    for time_ns in range(start_ns, stop_ns, 150 * SECOND_NS):
        phases = 1.6e-12 * (time_ns - start_ns) + np.arange(3)
        error = 4.2e-3 * np.concatenate([np.sin(phases), 1.6e-3 * np.cos(phases)])
        yield frame(time_ns, own=own, error=error)


def test_many_fixes_predict_the_platform_far_better_than_one():
    frames = list(fixes(platform(), TCA - 8 * HOUR, TCA - 5 * HOUR))
    host = warned(Host().feed(frames[:1]), warning(age_h=8)).feed(frames[1:])
    table = host.monitor._table
    fitted = table.assets[0].orbit(0, 0.02).state
    singles = [
        State(each.time_ns / 1e9, each.position_km, each.velocity_km_s, fitted.surface)
        for each in frames[-24::6]
    ]
    ends = [finish(advance(table.model.precise, each, TCA / 1e9)) for each in [fitted, *singles]]
    errors = np.linalg.norm([end.position for end in ends] - platform().state(TCA)[:3], axis=1)
    assert errors[0] < np.sqrt(np.mean(errors[1:] ** 2)) / 2


def test_a_burn_of_five_centimetres_a_second_is_noticed_at_the_next_fix():
    burn_ns = START + HOUR // 2 + SECOND_NS
    flown = dodge(burn_ns, along_m_s=0.05)[1]
    frames = list(fixes(flown, START, burn_ns + 200 * SECOND_NS))
    host = warned(Host().feed(frames[:1]), warning(0.0)).feed(frames[1:])
    moved = debris().state(hit(host).tca_ns)[:3] - flown.state(hit(host).tca_ns)[:3]
    assert np.linalg.norm(moved) > 1.0
    assert np.linalg.norm(hit(host).miss_vector_km - moved) < 0.25


def test_warning_plan_and_fit_outlast_a_reset(tmp_path):
    host = warned(started(), warning()).finish(look(LOOKS[0]))
    state = platform().state(TCA - HOUR).tolist()
    planned = AssetState(
        asset=0, time_ns=TCA - HOUR, position_km=state[:3], velocity_km_s=state[3:]
    )
    assert host.monitor.set_asset_state(planned)
    assert host.settle().monitor.watch(warning(catalog_number=8))  # not yet checked
    list(Snapshots(f"{tmp_path}/slot-").save(host.monitor))
    after = Host()
    after.monitor = Snapshots(f"{tmp_path}/slot-").load()
    assert (
        after.monitor._table.assets[0].fitted.values == host.monitor._table.assets[0].fitted.values
    )
    found = [[(c.track, c.verdict) for c in each.settle().conjunctions] for each in (host, after)]
    assert found[0] == found[1] == [(1, "alert"), (2, "alert")]
    assert after.conjunctions[0].miss_km == pytest.approx(host.conjunctions[0].miss_km, abs=0.01)


def test_a_snapshot_of_format_2_opens(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "snapshots" / "format-2-slot-0", tmp_path / "slot-0")
    host = Host()
    host.monitor = Snapshots(f"{tmp_path}/slot-").load()
    assert (host.monitor.config.late_burn_m_s, host.monitor.config.gravity_degree) == (0.5, 12)
    assert [each.verdict for each in host.settle().conjunctions] == ["alert"]
    assert len(list(host.monitor.clearances())) == 2


@pytest.mark.parametrize(("degree", "verdict"), [(12, "alert"), (0, "unjudged")])
def test_the_precise_forces_are_taken_up_when_the_cheap_ones_cannot_judge(degree, verdict):
    crossings = [TCA - (3025 * k + 200) * SECOND_NS for k in (9, 8, 7, 6)]
    host = Host(Config(gravity_degree=degree, look_ahead_revolutions=5.0, hard_body_m=5.0))
    assert host.finish(look(crossings[0], True)).monitor._table.model.precise is None
    host.finish([each for time_ns in crossings[1:] for each in look(time_ns, True)])
    assert bool(host.monitor._table.model.precise) == bool(degree)
    assert host.conjunctions[0].verdict == verdict


def test_fixes_that_are_rougher_than_stated_do_not_pass_for_burns():
    random, own, burns = np.random.default_rng(0), OwnOrbit(), []
    forces = PreciseForces(12)
    for time_ns in range(START, START + 2 * HOUR, 120 * SECOND_NS):
        state = platform().state(time_ns) + random.normal(0.0, [0.03] * 3 + [5e-5] * 3)
        fix = typical_orbit(time_ns / 1e9, state[:3], state[3:], spherical(0.003, 5e-6), 0.02)
        burns.append(finish(own.take(forces, fix)))
    assert sum(burns[10:]) <= 1
    state, covariance = own.orbit()
    error = np.linalg.norm(state.position - platform().state(time_ns)[:3])
    assert error < 2 * np.sqrt(spread(covariance, 0)) < 0.1
