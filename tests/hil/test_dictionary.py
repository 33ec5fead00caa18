"""Independent decoders read a real run from the XTCE file alone."""

from importlib.resources import files
from pathlib import Path
from xml.etree import ElementTree

import pytest
import space_packet_parser
from space_packet_parser.xtce.validation import validate_xtce
from spacepackets.ccsds.spacepacket import PacketType, SpacePacketHeader

from flight import (
    Alert,
    AssetState,
    CalibrationStep,
    Config,
    Frame,
    GroundWarning,
    NamedStars,
    Pointing,
    PriorOrbit,
    Star,
)
from flight.link import messages, packets
from flight.link.framing import Deframer
from flight.records.message import Message
from hil.bench.recording import read_packets
from hil.dictionary import records, to_markdown, to_xtce
from hil.session import LinkSession
from hil.targets import Target, open_target
from tests.flight.test_warning import crossing

RECORDS = messages.COMMANDS + messages.TELEMETRY
STAR = Star(azimuth_rad=0.0, elevation_rad=0.0, sigma_angle_rad=1e-5, catalog_direction=(-1, 0, 0))
LOOK = Pointing(
    track=1,
    start_ns=2,
    stop_ns=4,
    time_ns=3,
    direction=(0.6, 0.0, 0.8),
    range_km=900.0,
    velocity_km_s=(1.0, 2.0, 3.0),
    sigma_arcsec=400.0,
    gain=0.5,
    needs_reference=1,
)


class Tap(Target):
    def __init__(self, target):
        self._target, self.uplink, self.downlink = target, bytearray(), bytearray()

    def write(self, data):
        self.uplink += data
        self._target.write(data)

    def read(self):
        self.downlink += (data := self._target.read())
        return data


@pytest.fixture(scope="module")
def xtce(tmp_path_factory):
    path = tmp_path_factory.mktemp("xtce") / "lookout.xml"
    path.write_text(to_xtce())
    return path


@pytest.fixture(scope="module")
def recorded():
    """Both directions of a hit on MicroPython, with every kind of packet."""
    frames = crossing(seen_s=70.0)
    last = frames[-1]
    state = {name: getattr(last, name) for name in ("time_ns", "position_km", "velocity_km_s")}
    with open_target("micropython") as target:
        session = LinkSession(tap := Tap(target), Config())
        for frame in frames:
            session.submit(frame)
        session.flush()
        session.view()
        for command in (
            Frame(**last.as_dict() | {"detections": ()}),
            Frame(**last.as_dict() | {"detections": list(frames[0].detections) * 3}),
            NamedStars(time_ns=last.time_ns, stars=[STAR] * 2),
            AssetState(asset=1, **state),
            messages.ClearAsset(asset=1),
            PriorOrbit(catalog_number=5, sigma_along_km=1.0, sigma_across_km=0.2, **state),
            GroundWarning(
                catalog_number=6,
                issued_ns=1,
                covariance=tuple(range(21)),
                spacecraft_position_km=last.position_km,
                **state,
            ),
            messages.Tick(time_ns=-1),
            messages.Housekeep(),
        ):
            session.link.send(command)
        session.run()
    heard = [bytes(p) for p in map(Deframer(4096).push, tap.uplink + tap.downlink) if p]
    unprovoked = Config(), CalibrationStep(time_ns=2, step_ns=1), LOOK
    return heard + [packets.encode(message, {}) for message in unprovoked]


def assert_same(definition, parsed, message):
    for name, value in list(message.as_dict().items())[: message.PACKED]:
        key = f"{type(message).__name__}_{name}"
        if isinstance(value, tuple):
            assert tuple(parsed[f"{key}_{index}"] for index in range(len(value))) == value
        elif isinstance(value, list):
            assert parsed[f"{key}_count"] == len(value)
            for index, item in enumerate(value):
                size = len(parsed[key]) // len(value)
                piece = parsed[key][index * size : (index + 1) * size]
                inner = definition.parse_bytes(piece, root_container_name=type(item).__name__)
                assert_same(definition, inner, item)
        else:
            assert parsed[key] == value, key


@pytest.mark.filterwarnings("error")  # the parser only warns of bits left over
def test_a_recorded_run_decodes_to_the_same_values(xtce, recorded):
    definition, seen = space_packet_parser.load_xtce(xtce), set()
    for packet in recorded:
        ours, parsed = packets.decode(packet, RECORDS), definition.parse_bytes(packet)
        header = SpacePacketHeader.unpack(packet)
        assert (header.apid, header.seq_count) == (parsed["PKT_APID"], parsed["SRC_SEQ_CTR"])
        assert (header.apid, header.packet_len) == (ours.APID, len(packet))
        assert (header.packet_type == PacketType.TC) == isinstance(ours, messages.COMMANDS)
        assert_same(definition, parsed, ours)
        seen.add(type(ours))
    assert seen == set(RECORDS)


@pytest.mark.filterwarnings("error")
def test_a_recording_of_the_bench_decodes(xtce, shared_data, tmp_path, lookout):
    scene = shared_data / "scenes" / "leo-hit.csv"
    assert lookout("hil", "bench", scene, "--out", tmp_path)[0] == 0
    definition, seen = space_packet_parser.load_xtce(xtce), set()
    for packet in read_packets(tmp_path / "traffic.jsonl"):
        ours = packets.decode(packet, RECORDS)
        assert SpacePacketHeader.unpack(packet).apid == ours.APID
        assert_same(definition, definition.parse_bytes(packet), ours)
        seen.add(type(ours))
    assert {Frame, Alert} <= seen


def test_the_schema_accepts_it(xtce):
    schema = files("space_packet_parser") / "xtce" / "schemas" / "SpaceSystem.xsd"
    result = validate_xtce(
        xtce, level="schema", print_results=False, local_xsd=schema, allow_schema_download=False
    )
    assert result.valid


def test_meta_commands_have_the_header_and_length_of_the_real_ones(xtce, recorded):
    root = ElementTree.parse(xtce)
    types = {kind.get("name"): kind for kind in root.find(".//{*}ArgumentTypeSet")}

    def bits(kind, items):
        if array := types[kind].get("arrayTypeRef"):
            members = types[array].findall(".//{*}Member")
            return items * sum(bits(member.get("typeRef"), 0) for member in members)
        return int(types[kind].find("*[@encoding]").get("sizeInBits"))

    for packet in recorded:
        ours = packets.decode(packet, RECORDS)
        command = root.find(f".//{{*}}MetaCommand[@name='{type(ours).__name__}']")
        assert (command is not None) == isinstance(ours, messages.COMMANDS)
        if command is None:
            continue
        kinds = {a.get("name"): a.get("argumentTypeRef") for a in command.find("{*}ArgumentList")}
        left = "".join(f"{byte:08b}" for byte in packet)
        for entry in command.find(".//{*}EntryList"):
            if fixed := entry.get("binaryValue"):
                size = int(entry.get("sizeInBits"))
                assert int(left[:size], 2) == int(fixed, 16)
            else:
                name = entry.get("argumentRef")
                items = getattr(ours, name) if name in ("detections", "stars") else ()
                size = bits(kinds[name], len(items))
            assert size <= len(left)
            left = left[size:]
        assert not left


def test_every_field_is_described_and_has_its_unit(xtce):
    parameters = space_packet_parser.load_xtce(xtce).parameters
    assert all(parameter.long_description for parameter in parameters.values())
    units = {
        "Alert_burn_m_s_2": "m/s",
        "Alert_tca_ns": "ns",
        "Frame_velocity_km_s_0": "km/s",
        "Config_area_to_mass_m2_kg": "m^2/kg",
        "Detection_irradiance_w_m2": "W/m^2",
        "FullConfig_slew_deg_s": "deg/s",
        "FullConfig_field_deg": "deg",
        "Status_tracks": None,
    }
    assert {name: parameters[name].parameter_type.unit for name in units} == units


def test_each_time_is_read_again_as_a_date_and_the_alarms_are_there(xtce):
    root = ElementTree.parse(xtce)
    for record in records.telemetry():
        entries = root.find(f".//{{*}}SequenceContainer[@name='Dated{record.name}']/{{*}}EntryList")
        names = [entry.get("parameterRef") for entry in entries]
        times = [name for name in names if name.endswith("_ns")]
        assert [names[names.index(name) + 1] for name in times] == [f"{n[:-2]}utc" for n in times]
        assert len(entries.findall(".//{*}LocationInContainerInBits")) == len(times)
    date = space_packet_parser.load_xtce(xtce).parameters["Alert_tca_utc"].parameter_type
    assert (date.epoch, date.encoding.default_calibrator.calibrate(3 * 10**9)) == ("J2000", 3.0)
    alarmed = {kind.get("name") for kind in root.iterfind(".//*[{*}DefaultAlarm]")}
    assert alarmed == {
        *(f"{name}_state_Type" for name in ("Status", "Housekeeping", "StateChange")),
        *(f"{name}_probability_Type" for name in ("Alert", "Conjunction")),
    }


def test_a_field_with_no_description_is_caught():
    class Vague(Message):
        """A record.

        told: this one is described
        """

        FIELDS = (("told", "B"), ("untold", "B"))

    with pytest.raises(LookupError, match="untold"):
        records.describe(Vague)


def test_the_interface_document_is_current():
    page = Path(__file__).parents[2] / "docs" / "interface.md"
    assert page.read_text() == to_markdown(), f"run `lookout hil dictionary --markdown {page}`"


def test_the_command_writes_both(tmp_path, lookout):
    xml, page = tmp_path / "a.xml", tmp_path / "a.md"
    assert lookout("hil", "dictionary", "--xtce", xml, "--markdown", page)[0] == 0
    assert (xml.read_text(), page.read_text()) == (to_xtce(), to_markdown())
    assert lookout("hil", "dictionary", "--xtce", xml, "--markdown", xml)[0] == 2
    assert lookout("hil", "dictionary")[1] == to_markdown()
