"""OPM, OMM and catalogues, the writers of orbits, and `lookout convert`."""

import csv
import json
import re

import ccsds_ndm
import numpy as np
import pytest
from sgp4 import exporter
from sgp4.api import Satrec
from sgp4.io import fix_checksum
from typer.testing import CliRunner

from ground import formats
from ground.cli.root import app
from ground.errors import InputError, LookoutWarning
from ground.formats import read_catalog, read_ephemeris, read_orbit, write_oem, write_opm
from ground.frames import Site, convert_state, rtn_axes
from ground.observations import ReadOptions
from ground.orbits.orbit import Orbit
from ground.orbits.precise import Burn, ForceModel, propagate
from ground.time import DAY_NS, SECOND_NS, format_time, parse_utc

EPOCH = parse_utc("2020-09-03T04:00:00")
GEO = [42164.0, 0.0, 0.0, 0.0, 3.07, 0.1]
COVARIANCE = np.diag([1.0, 4.0, 9.0, 1e-8, 2e-8, 3e-8]) + 1e-9


@pytest.fixture
def iridium(shared_data):
    return (shared_data / "catalog/iridium33_cosmos2251.tle").read_text().splitlines()[:3]


@pytest.fixture
def omm(iridium):
    return exporter.export_omm(Satrec.twoline2rv(*iridium[1:]), "IRIDIUM 33")


def saved(tmp_path, content):
    (tmp_path / "in").write_text(content)
    return tmp_path / "in"


def opm_with_burn(tmp_path, offset_s, duration_s=0, frame="RTN"):
    write_opm(tmp_path / "in", Orbit(EPOCH, GEO[:3], GEO[3:], COVARIANCE))
    return saved(
        tmp_path,
        (tmp_path / "in").read_text()
        + f"MAN_EPOCH_IGNITION = {format_time(EPOCH + offset_s * SECOND_NS, 'UTC')}\n"
        f"MAN_DURATION = {duration_s}\nMAN_REF_FRAME = {frame}\n"
        "MAN_DV_1 = 0\nMAN_DV_2 = 0.001\nMAN_DV_3 = 0\n",
    )


@pytest.mark.parametrize("suffix", ["kvn", "xml"])
def test_what_is_written_reads_back_here_and_elsewhere(tmp_path, suffix):
    opm, oem = tmp_path / f"opm.{suffix}", tmp_path / f"oem.{suffix}"
    forces = ForceModel(radiation_m2_kg=0.03)
    write_opm(opm, Orbit(EPOCH, GEO[:3], GEO[3:], COVARIANCE), "A <&>\nB", forces=forces)
    np.testing.assert_allclose(read_orbit(opm).covariance, COVARIANCE, rtol=1e-14)
    write_oem(oem, read_ephemeris(opm))

    ephemeris, later = read_ephemeris(oem), EPOCH + DAY_NS + 777 * SECOND_NS
    truth = propagate(GEO, EPOCH, EPOCH, later, forces, transition=True)
    (transition,) = truth.transitions([later])
    assert ephemeris.name == "A <&> B"
    assert ephemeris.state(later)[0] == pytest.approx(truth.state(later)[:3], abs=1e-4)
    grown = transition @ COVARIANCE @ transition.T
    assert np.trace(ephemeris.covariance(later)) == pytest.approx(np.trace(grown), rel=0.01)

    their_opm, their_oem = ccsds_ndm.from_file(str(opm)), ccsds_ndm.from_file(str(oem))
    their_opm.validate()
    their_oem.validate()
    assert their_opm.segment.data.state_vector.x == GEO[0]
    assert their_opm.segment.data.covariance_matrix.cz_z == pytest.approx(COVARIANCE[2, 2])
    assert len(their_oem.segments[0].data.covariance_matrix) == len(ephemeris.covariances)


@pytest.mark.parametrize(("offset_s", "duration_s"), [(0, 0), (3600, 0), (3550, 100)])
def test_manoeuvres_are_flown(tmp_path, offset_s, duration_s):
    ephemeris, later = read_ephemeris(opm_with_burn(tmp_path, offset_s, duration_s)), EPOCH + DAY_NS
    burn = Burn(EPOCH + (offset_s + duration_s // 2) * SECOND_NS, (0, 0.001, 0))
    truth = propagate(GEO, EPOCH, EPOCH, later, ForceModel(), burns=[burn])
    assert ephemeris.state(later)[0] == pytest.approx(truth.state(later)[:3], abs=1e-3)


def test_nothing_is_said_of_the_time_before_a_past_manoeuvre(tmp_path):
    assert read_ephemeris(opm_with_burn(tmp_path, -60)).start_ns == EPOCH - 60 * SECOND_NS


def test_an_opm_that_falls_ends_early(tmp_path):
    write_opm(tmp_path / "in", Orbit(EPOCH, [7000, 0, 0], [0, 6.5, 0]))
    with pytest.warns(LookoutWarning, match="re-enter|without drag"):
        assert 0 < read_ephemeris(tmp_path / "in").stop_ns - EPOCH < 900 * SECOND_NS


def test_opm_frames_and_units(shared_data, tmp_path):
    source = shared_data / "ccsds/bluebook/opm_g4.kvn"
    orbit = read_orbit(source)
    of_date, _ = convert_state(orbit.epoch_ns, orbit.position, orbit.velocity, "GCRF", "TOD")
    assert of_date == pytest.approx([6655.9942, -40218.5751, -82.9177])
    axes = rtn_axes(orbit.position, orbit.velocity)
    local = np.diag(axes.T @ orbit.covariance[:3, :3] @ axes)
    assert local == pytest.approx([3.331349476e-4, 6.782421680e-4, 3.231931992e-4])
    with pytest.raises(InputError, match="line 13: X must be in km"):
        read_orbit(saved(tmp_path, source.read_text().replace("[km]", "[m]")))
    with pytest.raises(InputError, match="CZ_DOT_Z_DOT is missing"):
        read_orbit(saved(tmp_path, source.read_text().partition("CZ_DOT_Z_DOT")[0]))


@pytest.mark.parametrize("notation", ["kvn", "xml", "csv", "json"])
def test_an_omm_gives_the_states_of_its_tle(tmp_path, iridium, omm, notation):
    omm |= {"NORAD_CAT_ID": 999999}
    omm.pop("CCSDS_OMM_VERS", None)
    content = {
        "kvn": "CCSDS_OMM_VERS = 2.0\n" + "".join(f"{k} = {v}\n" for k, v in omm.items()),
        "xml": "<ndm><omm>{}</omm></ndm>".format("".join(f"<{k}>{omm[k]}</{k}>" for k in omm)),
        "csv": ",".join(omm) + "\n" + ",".join(map(str, omm.values())),
        "json": json.dumps([omm], indent=1),
    }[notation]
    ours = read_ephemeris(saved(tmp_path, content), 999999)
    tle = read_ephemeris(saved(tmp_path, "\n".join(iridium)))
    assert ours.element_sets[0].number == "999999"
    assert ours.state(tle.stop_ns - DAY_NS)[0] == pytest.approx(
        tle.state(tle.stop_ns - DAY_NS)[0], abs=1e-4
    )


def test_an_omm_keeps_its_covariance(shared_data):
    path = shared_data / "ccsds/bluebook/omm_g8.kvn"
    covariance = read_catalog(path).element_sets[0].covariance
    assert np.trace(covariance[:3, :3]) == pytest.approx(1.33457031e-3)
    assert np.array_equal(read_orbit(path).covariance, covariance)


def test_damaged_entries_are_named_and_skipped(tmp_path, omm):
    entries = [omm, omm | {"ECCENTRICITY": 1.5}, 7, omm | {"NORAD_CAT_ID": "T0000"}]
    content = "[" + ",\n".join(map(json.dumps, entries)) + "]"
    catalog = read_catalog(saved(tmp_path, content))
    assert [each.number for each in catalog.element_sets] == ["24946", "270000"]
    assert [each.line for each in catalog.refusals] == [2, 3]
    for damaged, cause in ((content[:-1], "line 4: .*cut off"), ('[{"a":' * 9999, "too deeply")):
        with pytest.raises(InputError, match=cause):
            read_catalog(saved(tmp_path, damaged))


def test_duplicates_and_decayed_objects(tmp_path, iridium):
    later = [iridium[1].replace("09040.", "09050."), iridium[2]]
    doomed = [iridium[1].replace("47668-4", "47668-1"), iridium[2].replace("14.342", "16.042")]
    lines = iridium[1:] + later + [line.replace("24946", " 4859") for line in doomed]
    catalog = read_catalog(saved(tmp_path, "\n".join(map(fix_checksum, lines))))
    for day, line in (("2009-02-12", 1), ("2009-02-17", 3), ("2009-06-01", 3)):
        (in_orbit,), (decayed,) = catalog.nearest(parse_utc(day))
        assert (in_orbit.line, decayed.number) == (line, "4859")


@pytest.mark.parametrize("written", ["24946.0", "24,946", "24 946", "024946"])
def test_catalogue_numbers_from_a_spreadsheet(tmp_path, omm, written):
    path = saved(tmp_path, json.dumps(omm | {"NORAD_CAT_ID": written}))
    assert read_catalog(path).element_sets[0].number == "24946"


def test_celestraks_table(shared_data):
    path = shared_data / "catalog/celestrak_omm_deepspace_20241101.csv"
    numbers = [row["NORAD_CAT_ID"] for row in csv.DictReader(path.read_text().splitlines())]
    assert [each.number for each in read_catalog(path).element_sets] == numbers


def test_an_entity_bomb_is_refused_by_every_reader(tmp_path):
    entities = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(9))
    path = saved(tmp_path, f'<!DOCTYPE opm [<!ENTITY e0 "x">{entities}]><opm>&e9;</opm>')
    for reader in (read_orbit, read_ephemeris, read_catalog, formats.read_observations):
        with pytest.raises(InputError, match=r"line 1: .*DOCTYPE"):
            reader(path)


@pytest.mark.parametrize(
    ("reader", "name", "held"),
    [
        (read_ephemeris, "optical/gps-00040A.csv", "an observation table"),
        (read_orbit, "optical/iod_data_af2.txt", "observations in IOD format"),
        (read_catalog, "ccsds/bluebook/opm_g1.kvn", "a CCSDS OPM"),
        (formats.read_observations, "catalog/mir_gps2-23rb_1999.tle", "two-line elements"),
        (formats.read_observations, "ccsds/bluebook/omm_g10.xml", "a CCSDS OMM"),
    ],
)
def test_the_wrong_kind_of_file_is_named(shared_data, reader, name, held):
    with pytest.raises(InputError, match=f"holds {held}, not"):
        reader(shared_data / name)


@pytest.mark.filterwarnings("ignore::ground.errors.LookoutWarning")
@pytest.mark.parametrize(
    ("folder", "read", "refused"), [("bluebook", 16, 22), ("valid", 20, 24), ("invalid", 0, 17)]
)
def test_the_published_examples(shared_data, folder, read, refused):
    options = ReadOptions(site=Site(40, 0))
    results, errors = [], []
    for path in (shared_data / "ccsds" / folder).iterdir():
        kind = re.search(r"CCSDS_(...)_VERS", path.read_text())[1]
        try:
            if kind == "TDM":
                results.append(formats.read_observations(path, options))
            elif kind != "CDM":
                results.append(read_catalog(path) if kind == "OMM" else read_orbit(path))
        except InputError as error:
            errors.append(error)
    assert (len(results), len(errors)) == (read, refused)
    for error in errors:
        assert error.line
        assert error.message.startswith("unsupported") == (folder != "invalid"), error


def test_convert(tmp_path, iridium, shared_data):
    def convert(*arguments):
        return CliRunner().invoke(app, ["convert", *map(str, arguments)])

    tle = saved(tmp_path, "\n".join(iridium))
    assert "kilometre" in convert(tle, tmp_path / "a.oem.xml").output
    assert convert(tmp_path / "a.oem.xml", tmp_path / "a", "--to", "opm").exit_code == 0
    assert read_orbit(tmp_path / "a").position == pytest.approx(read_orbit(tle).position, abs=1e-6)
    assert convert(tle, tle, "--to", "opm").exit_code == convert(tle, tmp_path / "b").exit_code == 2

    folder = shared_data / "optical"
    sites = "--sites", folder / "sat_tracking_observatories.txt"
    result = convert(folder / "iod_data_af2.txt", tmp_path / "a.tdm", *sites, "--json")
    assert json.loads(result.stdout)["count"] == 8
    assert all(each.on_ground for each in formats.read_observations(tmp_path / "a.tdm"))
