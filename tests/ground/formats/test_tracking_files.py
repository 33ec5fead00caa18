"""TDM and IOD."""

import re
import warnings
from dataclasses import replace

import ccsds_ndm
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flight.constants import ARCSEC, LIGHT_SPEED
from ground.errors import InputError, LookoutWarning
from ground.formats import read_ephemeris, read_observations, read_sites, write_tdm
from ground.frames import Site, convert_position
from ground.observations import ReadOptions
from ground.time import SECOND_NS, format_time, parse_utc

NEW_MEXICO = Site(32.90305556, -105.5295556, 2225.04)
TIME = "2017-033T23:14:54.330"
IOD = "12345 98 123A   2007 G 20081122112233444 56 {} 37 S+070 10\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "in").write_text(content)
        options = options if "sites" in options else {"site": NEW_MEXICO} | options
        return read_observations(tmp_path / "in", ReadOptions(**options))

    return read


def tdm(data=(("ANGLE_1", 10), ("ANGLE_2", 20)), time=TIME, **changes):
    metadata = {
        **{"TIME_SYSTEM": "UTC", "PARTICIPANT_1": "DOME", "PARTICIPANT_2": "SAT", "PATH": "2,1"},
        **{"ANGLE_TYPE": "RADEC", "REFERENCE_FRAME": "ICRF", **changes},
    }
    lines = ["CCSDS_TDM_VERS = 2.0", "META_START", *(f"{k} = {v}" for k, v in metadata.items())]
    lines += ["META_STOP", "DATA_START", *(f"{k} = {time} {v}" for k, v in data), "DATA_STOP\n"]
    return "\n".join(lines)


def ranged(value, **changes):
    return tdm((("RANGE", value), ("ANGLE_1", 10), ("ANGLE_2", 20)), **changes)


def angles(observation):
    x, y, z = observation.direction
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arcsin(z))


def arcsec_between(a, b):
    return np.linalg.norm(np.cross(a, b)) / np.linalg.norm(a) / np.linalg.norm(b) / ARCSEC


def test_a_real_tdm_points_at_its_tle(shared_data):
    rows = read_observations(shared_data / "optical/gps-03005A.tdm", ReadOptions(site=NEW_MEXICO))
    gps = read_ephemeris(shared_data / "catalog/catalog_20200924.tle", 27663)
    for each in rows:
        line_of_sight = gps.state(each.time_ns)[0] - each.observer_position_km
        assert (
            arcsec_between(each.direction, line_of_sight) < 30
        )  # uncorrected, and the TLE is a week old
    assert {(each.tracklet, each.on_ground) for each in rows} == {("03005A", True)}


@pytest.mark.parametrize(
    ("scale", "lead_s"), [("UTC", 0), ("TAI", 37), ("GPS", 18), ("TT", 69.184)]
)
def test_time_systems_survive_reading_and_writing(read, tmp_path, scale, lead_s):
    rows = read(tdm(TIME_SYSTEM=scale))
    write_tdm(tmp_path / "out", rows)
    expected = parse_utc("2017-02-02T23:14:54.330") - round(lead_s * SECOND_NS)
    assert rows[0].time_ns == read_observations(tmp_path / "out")[0].time_ns == expected


def test_a_leap_second(read):
    (row,) = read(tdm(time="2016-12-31T23:59:60"))
    assert parse_utc("2017-01-01T00:00:00") - row.time_ns == SECOND_NS


@pytest.mark.parametrize(
    ("azimuth", "elevation", "fixed"), [(0, 0, (0, 0, 1)), (90, 0, (-1, 0, 0)), (7, 90, (0, 1, 0))]
)
def test_azimuth_and_elevation(read, azimuth, elevation, fixed):
    content = tdm((("ANGLE_1", azimuth), ("ANGLE_2", elevation)), ANGLE_TYPE="AZEL")
    (row,) = read(content, site=Site(0, 90))
    assert convert_position(row.time_ns, row.direction, "GCRF", "ITRF") == pytest.approx(
        fixed, abs=1e-9
    )


def test_ranges(read):
    def distance(*arguments, **options):
        return read(*arguments, **options)[0].range_km

    assert distance(ranged(1000, CORRECTION_RANGE=-2, CORRECTIONS_APPLIED="NO")) == 998
    assert distance(ranged(1000, CORRECTION_RANGE=-2, CORRECTIONS_APPLIED="YES")) == 1000
    assert distance(ranged(0.01, RANGE_UNITS="s")) == pytest.approx(2997.92458)
    assert distance(ranged(0.02, RANGE_UNITS="s", PATH="1,2,1")) == pytest.approx(2997.92458)
    assert distance(ranged(1000, PATH="1,2,1"), round_trip_range=True) == 500
    with pytest.warns(LookoutWarning, match="distance one way"):
        assert distance(ranged(1000, PATH="1,2,1")) == 1000
    for keyword, value in (("RANGE_MODULUS", 300), ("RECEIVE_DELAY_1", 1e-4)):
        with pytest.warns(LookoutWarning, match=keyword.removesuffix("_1")):
            assert distance(ranged(100, **{keyword: value})) is None


def test_a_transmit_tag_moves_by_the_light_time(read):
    (row,) = read(ranged(LIGHT_SPEED / 10, TIMETAG_REF="TRANSMIT"))
    assert row.time_ns == parse_utc(TIME) + SECOND_NS // 10


def test_aberration_is_applied_once(read):
    pending = tdm(CORRECTION_ABERRATION_YEARLY=0.005, CORRECTIONS_APPLIED="NO")
    (declared,), (plain,) = read(tdm(), star_relative=True), read(tdm())
    assert 5 < arcsec_between(declared.direction, plain.direction) < 21
    for (row,) in (read(pending), read(pending, star_relative=True)):
        assert arcsec_between(row.direction, declared.direction) < 1e-6
    with pytest.raises(InputError, match="already applied"):
        read(pending.replace("= NO", "= YES"), star_relative=True)


def test_the_files_frame_is_converted(read):
    (teme,), (plain,) = read(tdm(REFERENCE_FRAME="TEME")), read(tdm())
    assert teme.direction == pytest.approx(convert_position(teme.time_ns, plain.direction, "TEME"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (tdm().replace(" 20\n", " NaN\n"), "line 12: 'NaN' is not a finite"),
        (tdm().replace(" 20\n", " 91\n"), "line 12: ANGLE_2 is out of range"),
        (tdm([("ANGLE_1", 1)]), "line 11: there is no ANGLE_2"),
        (tdm(CORRECTION_ANGLE_1=1), "CORRECTIONS_APPLIED is missing"),
        (tdm(TIMETAG_REF="TRANSMIT"), "unsupported: TIMETAG_REF"),
        (tdm() + tdm(PARTICIPANT_1="OTHER"), "several stations"),
        (IOD.format("25 1122334+917233"), "line 1: .*not an angle"),
        (IOD.format("85 1122334+112233"), "line 1: unsupported angle format"),
        (IOD.format("25 1122334+112233").replace("   ", " "), "line 1: .*out of their columns"),
        (IOD.format("25 1122334+112233")[:58], "line 1: .*cut off"),
    ],
)
def test_refusals(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_tdm_cut_off_anywhere_is_refused_with_its_line(read):
    for length in range(16, len(tdm()) - 1):
        with pytest.raises(InputError) as refusal:
            read(tdm()[:length])
        assert refusal.value.line == tdm()[:length].rstrip().count("\n") + 1


@pytest.mark.parametrize("name", ["out.tdm", "out.xml"])
@pytest.mark.parametrize("source", ["optical_obs.dat", "T22694_S1_1_C5_1.dat"])
def test_an_orbiting_observer_round_trips(shared_data, tmp_path, source, name):
    rows = read_observations(shared_data / "optical" / source)[:20]
    rows = [replace(each, tracklet=[None, "<a & b>"][k // 7 % 2]) for k, each in enumerate(rows)]
    write_tdm(tmp_path / name, rows)
    for old, new in zip(rows, read_observations(tmp_path / name), strict=True):
        for key in (
            *("direction", "sigma_rad", "observer_position_km", "range_km", "sigma_range_km"),
            *("irradiance_w_m2", "row"),
        ):
            value = getattr(old, key)
            assert getattr(new, key) == (value and pytest.approx(value, rel=1e-9, abs=0))
        assert new.tracklet == old.tracklet
        assert new.time_ns == old.time_ns
    independent = ccsds_ndm.from_file(str(tmp_path / name))
    independent.validate()
    first = independent.body.segments[0].data.observations[0]
    assert (first.epoch, first.value) == (
        format_time(rows[0].time_ns, "UTC"),
        pytest.approx(angles(rows[0])[0]),
    )


@pytest.mark.parametrize(
    ("position", "ra_deg", "dec_deg", "sigma_arcsec"),
    [
        ("15 1130300-003000", 172.625, -0.5, 0.3),
        ("25 1130500+112250", 172.625, 11.375, 18),
        ("35 1130500+113750", 172.625, 11.375, 1080),
        ("75 1130300+113750", 172.625, 11.375, 1080),
        ("25 1130   +1130  ", 172.5, 11.5, 18),
    ],
)
def test_iod_equatorial_formats(read, position, ra_deg, dec_deg, sigma_arcsec):
    (row,) = read("Tonight's:\n" + IOD.format(position) + "                2007 O 20081122\n")
    assert angles(row) == pytest.approx((ra_deg, dec_deg), abs=1e-5)
    assert (row.sigma_rad / ARCSEC, row.sigma_time_s) == pytest.approx((sigma_arcsec, 0.05))
    assert (row.time_ns, row.tracklet) == (parse_utc("2008-11-22T11:22:33.444"), "12345")


@pytest.mark.parametrize(
    "position", ["4  1233000+451500", "5  1233000+451500", "6  1235000+452500"]
)
def test_iod_horizon_formats(read, position):
    data = ("ANGLE_1", 123.5), ("ANGLE_2", 45.25)
    (same,) = read(tdm(data, "2008-11-22T11:22:33.444", ANGLE_TYPE="AZEL"))
    assert read(IOD.format(position))[0].direction == pytest.approx(same.direction)


@pytest.mark.parametrize(
    ("code", "year"), list(zip("012346", [2008.89, 1855, 1875, 1900, 1950, 2050], strict=True))
)
def test_iod_equinoxes_follow_the_rates_of_precession(read, code, year):
    ra, dec = angles(read(IOD.format(f"1{code} 0000000+000000"))[0])
    expected = np.array([46.11, 20.045]) * (2000 - year) / 3600  # m and n, in arcsec a year
    assert ((ra + 180) % 360 - 180, dec) == pytest.approx(expected, abs=1.5e-3)


def test_iod_b1950_place_of_3c_273(read):
    (row,) = read(IOD.format("14 1226332+021943"))
    assert angles(row) == pytest.approx((187.27792, 2.05239), abs=4e-4)


def test_real_iod_reports_from_two_stations(read, shared_data):
    folder = shared_data / "optical"
    sites = read_sites(folder / "sat_tracking_observatories.txt")
    assert (len(sites), sites["8048"]) == (64, Site(49.4175, -123.642, 1))
    both = "\n".join((folder / n).read_text() for n in ("23908_20200316.txt", "iod_data_af2.txt"))
    rows = read(both, sites=sites)
    assert [each.row for each in rows] == list(range(1, 24))
    assert angles(rows[0]) == pytest.approx((184.019, 26.10867), abs=2e-5)
    for each in rows:
        site = sites[{"23908": "4171", "21799": "4172"}[each.tracklet]]
        assert each.observer_position_km == pytest.approx(site.state(each.time_ns)[0])
        assert np.dot(each.direction, each.observer_position_km) > 1000  # above the horizon
    with pytest.raises(InputError, match="several stations"):
        read(both)
    with pytest.raises(InputError, match="line 1: station '4171' is not in the list"):
        read(both, sites={})


@pytest.mark.parametrize(
    "line", ["Dome 2,-3.5,4.5,6,roof", "dome 2;-3,5;4,5;6", "DOME 2 -3.5 4.5 6"]
)
def test_a_tdm_finds_its_station_in_the_list(read, tmp_path, line):
    (tmp_path / "sites").write_text(line)
    content = tdm(PARTICIPANT_1="Dome 2")
    (row,) = read(content, sites=read_sites(tmp_path / "sites"))
    assert row.observer_position_km == pytest.approx(Site(-3.5, 4.5, 6).state(row.time_ns)[0])


def test_a_guessed_code_page_is_named(tmp_path):
    (tmp_path / "in").write_bytes(tdm(PARTICIPANT_2="Спутник").encode("cp1251"))
    with pytest.warns(LookoutWarning, match="line 5: .*Windows-1252 is assumed"):
        read_observations(tmp_path / "in", ReadOptions(site=NEW_MEXICO))


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.sampled_from([ranged(900), IOD.format("24 1122334+112233")]), st.data())
def test_damage_never_crashes(tmp_path_factory, content, data):
    word = data.draw(st.sampled_from(list(re.finditer(r"\S+", content))))
    junk = data.draw(st.sampled_from(["", "0", "-1", "1e308", "N/A", "9" * len(word[0]), "²"]))
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_text(content[: word.start()] + junk + content[word.end() :])
    with warnings.catch_warnings(action="ignore", category=LookoutWarning):
        try:
            (row,) = read_observations(path, ReadOptions(site=NEW_MEXICO))
        except InputError as error:
            message = str(error)
        else:
            message = str(path)
            assert np.linalg.norm(row.direction) == pytest.approx(1)
    assert message.startswith(str(path))
