import re

import numpy as np
import pytest
from sgp4.io import fix_checksum

from ground.errors import InputError, LookoutWarning
from ground.formats import read_ephemeris
from ground.formats.ccsds.messages import read_messages
from ground.formats.text import read_text
from ground.frames import convert_state, rtn_axes
from ground.time import DAY_NS, SECOND_NS, format_time, parse_utc

START = parse_utc("2020-09-03T04:00:00")
MINUTES = START + 60 * SECOND_NS * np.arange(31)


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments):
        (tmp_path / "orbit").write_bytes(content.encode())
        return read_ephemeris(tmp_path / "orbit", *arguments)

    return read


@pytest.fixture
def iridium(shared_data):
    return (shared_data / "catalog/iridium33_cosmos2251.tle").read_text().splitlines()[:3]


def circle(time_ns, radius=7000.0):
    rate = 1.078e-3
    angle = rate * (time_ns - START) / SECOND_NS
    outward, ahead = (
        np.outer(np.cos(angle + turn), [1, 0, 0]) + np.outer(np.sin(angle + turn), [0, 0.6, 0.8])
        for turn in (0, np.pi / 2)
    )
    return radius * outward, radius * rate * ahead


def state_lines(times, frame="GCRF", scale="UTC", radius=7000.0):
    states = np.hstack(convert_state(times, *circle(times, radius), "GCRF", frame))
    return "".join(
        f"{format_time(time, scale)} {' '.join(f'{x:.9f}' for x in state)}\n"
        for time, state in zip(times, states, strict=True)
    )


def segment(times, frame="GCRF", scale="UTC", radius=7000.0):
    return (
        f"META_START\nOBJECT_NAME = SAT [A]\nCENTER_NAME = Earth\nREF_FRAME = {frame}\n"
        f"TIME_SYSTEM = {scale}\nSTOP_TIME = {format_time(times[-1], scale)}\nMETA_STOP\n"
    ) + state_lines(times, frame, scale, radius)


def oem(*parts):
    return "CCSDS_OEM_VERS = 2.0\n" + "".join(parts)


@pytest.mark.parametrize(
    ("frame", "scale"),
    [("ICRF", "UTC"), ("EME2000", "TAI"), ("TEME", "GPS"), ("TOD", "TDB"), ("ITRF2014", "UT1")],
)
def test_five_minute_steps_in_leo_interpolate_to_a_centimetre(read, frame, scale):
    ephemeris = read(oem(segment(MINUTES[::5], frame, scale)))
    times = np.linspace(START + 1000, MINUTES[-1] - 1000, 77).astype(np.int64)
    position, velocity = ephemeris.state(times)
    np.testing.assert_allclose(position, circle(times)[0], atol=1e-5, rtol=0)
    np.testing.assert_allclose(velocity, circle(times)[1], atol=1e-7, rtol=0)
    assert (ephemeris.name, ephemeris.covariance(times[3])) == ("SAT [A]", None)


def test_nothing_is_interpolated_across_segments_or_past_the_ends(read):
    ephemeris = read(oem(segment(MINUTES[:10]), segment(MINUTES[20:], radius=7100)))
    radii = np.linalg.norm(ephemeris.state(MINUTES[[8, 20]] + 30 * SECOND_NS)[0], axis=1)
    assert radii == pytest.approx([7000, 7100], abs=1e-6)
    for time_ns, cause in ((MINUTES[15], "gap"), (START - 1, "runs from")):
        with pytest.raises(InputError, match=cause):
            ephemeris.state(time_ns)


def test_a_repeated_epoch_is_a_manoeuvre(read):
    ephemeris = read(oem(segment(MINUTES[:11]), state_lines(MINUTES[10:], radius=7001)))
    radii = np.linalg.norm(ephemeris.state(MINUTES[[9, 10]] + 30 * SECOND_NS)[0], axis=1)
    assert radii == pytest.approx([7000, 7001], abs=1e-6)


def test_sparse_states_warn_and_widen_the_covariance(read):
    ephemeris = read(oem(segment(MINUTES[::15])))
    with pytest.warns(LookoutWarning, match="too far apart"):
        position, covariance = ephemeris.state(MINUTES[7])[0], ephemeris.covariance(MINUTES[7])
    assert 0.01 < np.linalg.norm(position - circle(MINUTES[7:8])[0]) < np.sqrt(covariance[0, 0])


def test_covariance_turns_with_the_orbit(read):
    def along_track(time_ns, variance):
        rows = f"1\n0 {variance}\n0 0 1\n0 0 0 0\n0 0 0 0 0\n0 0 0 0 0 0\n"
        return f"EPOCH = {format_time(time_ns, 'UTC')}\nCOV_REF_FRAME = RTN\n{rows}"

    matrices = along_track(START, 10) + along_track(MINUTES[-1], 30)
    ephemeris = read(oem(segment(MINUTES), f"COVARIANCE_START\n{matrices}COVARIANCE_STOP"))
    axes = rtn_axes(*ephemeris.state(MINUTES[15]))
    local = axes.T @ ephemeris.covariance(MINUTES[15])[:3, :3] @ axes
    np.testing.assert_allclose(local, np.diag([1, 20, 1]), atol=1e-9)


def test_xml_is_read_like_kvn(read):
    keywords = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    vectors = "".join(
        "<stateVector>{}</stateVector>\n".format(
            "".join(f"<{k}>{v}</{k}>" for k, v in zip(keywords, line.split(), strict=True))
        )
        for line in state_lines(MINUTES).splitlines()
    )
    metadata = re.sub(r"(\w+) = (.*)", r"<\1>\2</\1>", segment(MINUTES).split("META_STOP")[0][10:])
    xml = f"<oem version='2.0'><metadata>{metadata}</metadata><data>{vectors}</data></oem>"
    assert np.array_equal(read(xml).state(MINUTES), read(oem(segment(MINUTES))).state(MINUTES))
    for damaged, cause in (
        (xml[:900], "line 10: the XML is damaged or cut off"),
        (xml.replace("<X>", "<X units='m'>"), "line 7: X must be in km"),
        ("<!DOCTYPE oem []>" + xml, "DOCTYPE"),
    ):
        with pytest.raises(InputError, match=cause):
            read(damaged)


@pytest.mark.parametrize("name", ["TDMExample2", "OMMExample4", "OPMExample3", "CDMExample1"])
def test_both_notations_give_the_same_keywords(shared_data, name):
    kvn, xml = (
        read_messages(read_text(shared_data / f"ccsds/valid/{name}.{suffix}"))[0]
        for suffix in ("txt", "xml")
    )
    assert kvn.kind == xml.kind == name[:3]
    assert {item.keyword for item in kvn.items} - {item.keyword for item in xml.items} <= {
        "COMMENT"
    }


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("invalid/OEM-covariance-number-format-error.txt", "line 52: .* not a number"),
        ("invalid/OEM-ephemeris-number-format-error.txt", "line 44: .* not a number"),
        ("invalid/OEM-too-few-covariance-columns.txt", "line 55: row 5"),
        ("invalid/OEM-wrong-keyword.txt", "line 19: .*WRONG_KEYWORD"),
        ("bluebook/oem_g14.xml", "line 17: unsupported centre 'MARS BARYCENTER'"),
        ("valid/OEMExample2.txt", "line 13: unsupported time system 'MRT'"),
        ("valid/TDMExample2.txt", "holds a CCSDS TDM"),
    ],
)
def test_refused_by_name(shared_data, name, cause):
    with pytest.raises(InputError, match=cause):
        read_ephemeris(shared_data / "ccsds" / name)


def test_cut_off_or_disordered_oem(read):
    lines = oem(segment(MINUTES)).splitlines(keepends=True)
    with pytest.warns(LookoutWarning, match="cut off"):
        assert read("".join(lines[:-1])).stop_ns == MINUTES[-2]
    for damaged, cause in (
        ("".join(lines[:-1])[:-8], "line 38: .*cut off"),
        ("".join(lines[:5]), "line 5: .*cut off"),
        ("".join([*lines, lines[9]]), "line 40: time runs backwards"),
    ):
        with pytest.raises(InputError, match=cause):
            read(damaged)


def test_iridium_33_meets_cosmos_2251(shared_data):
    path = shared_data / "catalog/iridium33_cosmos2251.tle"
    times = parse_utc("2009-02-10T16:55:59.79") + np.arange(2000) * 10_000
    first, second = (read_ephemeris(path, number).state(times)[0] for number in (24946, "22675"))
    assert np.linalg.norm(first - second, axis=1).min() == pytest.approx(0.698, abs=0.001)
    with pytest.raises(InputError, match="2 objects"):
        read_ephemeris(path)


def test_tle_from_a_web_page(read, iridium):
    clean = read("\n".join(iridium))
    pasted = read("0 " + "\r".join(iridium).replace(" ", "\u00a0"))
    assert pasted.name == "IRIDIUM 33"
    assert np.array_equal(pasted.state(clean.start_ns), clean.state(clean.start_ns))


@pytest.mark.parametrize(("written", "number"), [("T0000", "270000"), (" 4859", "4859")])
def test_catalogue_numbers(read, iridium, written, number):
    lines = [fix_checksum(line.replace("24946", written)) for line in iridium[1:]]
    assert read("\n".join(lines)).name == number


@pytest.mark.parametrize(
    ("good", "bad", "cause"),
    [
        ("C   09", "C 09", "line 2: .*collapsed"),
        ("086.3994", "086.3995", "line 3: bad checksum"),
        ("086.3994", "O86.3994", "line 3: .*damaged"),
        ("2 24946", "2 24964", "line 3: .*of object 24946"),
        ("\n2 ", "\n# ", "line 2: .*no line 2"),
    ],
)
def test_damaged_tle(read, iridium, good, bad, cause):
    with pytest.raises(InputError, match=cause):
        read("\n".join(iridium).replace(good, bad))


def test_the_set_nearest_in_epoch_is_used(read, iridium):
    later = [fix_checksum(iridium[1].replace("09040.", "09050.")), iridium[2]]
    both = read("\n".join(later + iridium))
    for day, lines in (("2009-02-12", iridium), ("2009-02-17", later)):
        time_ns = parse_utc(day)
        assert np.array_equal(both.state(time_ns), read("\n".join(lines)).state(time_ns))


def test_decayed_or_stale_elements_give_no_state(read, iridium):
    ephemeris = read("\n".join(iridium))
    with pytest.raises(InputError, match="runs from"):
        ephemeris.state(ephemeris.stop_ns + 1)
    lines = [iridium[1].replace("47668-4", "47668-1"), iridium[2].replace("14.342", "16.042")]
    decaying = read("\n".join(map(fix_checksum, lines)))
    assert 0 < decaying.stop_ns - decaying.element_sets[0].epoch_ns < DAY_NS
