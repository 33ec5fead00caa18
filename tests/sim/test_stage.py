import numpy as np
import pytest

from ground.errors import InputError
from ground.formats import read_ephemeris, read_observations
from ground.formats.ccsds.oem_writer import write_oem
from ground.frames import convert_position
from ground.orbits.precise import sun_positions
from ground.time import SECOND_NS
from sim.geometry import angle_between
from sim.scenario import load_scenario
from sim.stage import build_truth, record
from sim.visibility import Visibility, arcs, sight


def test_leo_geo_has_the_geometry_of_the_independent_scene(shared_data):
    scenario = load_scenario("leo-geo")
    recording = record(scenario, build_truth(scenario), 0)
    rows = read_observations(shared_data / "scenes" / "geo-passes.csv")
    assert [frame.time_ns for frame in recording.frames] == [row.time_ns for row in rows]
    sighting = recording.sightings["geo-120e"]
    assert sighting.visible.all()
    apart = angle_between(sighting.directions, np.array([row.direction for row in rows]))
    assert np.degrees(apart.max()) < 0.01


def test_only_the_limb_gives_the_arcs_of_the_paper():
    truth = build_truth(load_scenario("leo-geo", {"duration_s": 3 * 86400}))
    step_ns = 10 * SECOND_NS
    times_ns = truth.world.start_ns + step_ns * np.arange(3 * 8640)
    observer, sun = truth.platform.trajectory.states(times_ns), sun_positions(times_ns)

    def conditions(phase_deg):
        limits = Visibility(limb_height_km=0, max_phase_angle_deg=phase_deg)
        return sight(truth.objects[0], times_ns, observer, sun, limits).conditions

    def durations_s(met):
        return np.diff(arcs(times_ns, met, step_ns))[:, 0] / SECOND_NS

    met = conditions(105)
    limb = durations_s(met["limb"])
    assert len(limb) == 44
    assert limb.max() == pytest.approx(3543, rel=0.01)
    # The paper's first arc is cut to 665 s by the start of its span.
    assert np.mean([665, *limb[1:]]) == pytest.approx(3334, rel=0.01)
    assert len(durations_s(met["limb"] & met["phase"])) < 29  # its longest is the 29th
    assert durations_s(met["limb"] & ~conditions(75)["phase"]).mean() < 3100


def test_the_search_finds_the_passage_and_nothing_else():
    truth = build_truth(load_scenario("geo-threat"))
    (encounter,) = truth.encounters
    assert (encounter.name, encounter.asset) == ("rocket-body", 1)
    assert encounter.approach.miss_km == pytest.approx(0.010, abs=1e-6)
    assert encounter.approach.tca_ns == pytest.approx(truth.world.time_ns(31947.4), abs=1e4)


def test_a_geostationary_object_stays_over_its_longitude():
    objects = [{"name": "geo", "geostationary": {"longitude_deg": 120}}]
    truth = build_truth(load_scenario("leo-geo", {"objects": objects}))
    time_ns = truth.world.time_ns(21600)
    x, y, z = convert_position(
        time_ns, truth.objects[0].trajectory.state(time_ns)[:3], "GCRF", "ITRF"
    )
    assert np.degrees(np.arctan2(y, x)) == pytest.approx(120, abs=0.02)
    assert abs(z) < 5


def test_a_tle_and_a_state_place_an_object_alike():
    """Vanguard 1, six hours after its epoch: Vallado et al., AIAA 2006-6753, appendix E."""
    tle = (
        "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753\n"
        "2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667"
    )
    state = {
        "position_km": [-7154.03120202, -3783.17682504, -3536.19412294],
        "velocity_km_s": [4.741887409, -4.151817765, -2.093935425],
        "frame": "teme",
    }
    objects = [{"name": "a", "tle": tle}, {"name": "b", "state": state}]
    overrides = {"start_utc": "2000-06-28T00:50:19.733568", "objects": objects}
    truth = build_truth(load_scenario("leo-crossing", overrides))
    a, b = (each.trajectory.state(truth.world.time_ns(200)) for each in truth.objects)
    assert a == pytest.approx(b, abs=1e-3)


def test_an_asset_is_written_exactly_on_both_sides_of_a_burn(tmp_path):
    burn = [{"at_s": 5000, "along_m_s": 3}]
    truth = build_truth(load_scenario("geo-threat", {"assets.relay.manoeuvres": burn}))
    write_oem(tmp_path / "relay.oem", truth.ephemerides[0])
    times_ns = [truth.world.time_ns(s) for s in (1, 4990, 4999.9, 5000, 5010, 100_000)]
    states = np.hstack(read_ephemeris(tmp_path / "relay.oem").state(times_ns))
    assert states == pytest.approx(truth.assets[0].trajectory.states(times_ns), abs=1e-4)


def test_an_orbit_through_the_earth_is_refused_by_name():
    with pytest.raises(InputError, match="'platform' cannot be flown"):
        build_truth(load_scenario("leo-geo", {"platform.elements.a_km": 400}))
