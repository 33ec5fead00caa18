"""What has been released still holds: its names, its files, and the ground that was built on it."""

import json
import subprocess
import sys
import time
from itertools import cycle
from pathlib import Path
from xml.etree import ElementTree

import pytest
import space_packet_parser

from flight.link import messages, packets, version_1
from flight.link.framing import Deframer, enframe
from flight.records.outputs import DOUBTS
from hil.bench import read_packets
from hil.dictionary import to_xtce
from hil.replay import replay
from hil.targets import open_target
from hil.targets.interpreter import micropython_command, stage_library
from tests.hil.conftest import lookout  # noqa: F401 (a fixture)

ROOT = Path(__file__).parents[1]
LOAD_SNAPSHOT = """
import json, sys
from flight.snapshot import Snapshots

monitor = Snapshots(sys.argv[1]).load()
alerts = [each for each in monitor.conjunctions() if each.verdict == "alert"]
print(json.dumps({
    "tracks": [track.as_dict() for track in monitor.tracks()],
    "alerts": [alert.as_dict() for alert in alerts],
    "hard_body_m": monitor.config.hard_body_m,
}))
"""


@pytest.fixture(scope="module", params=["db07fd5"])
def released(request, shared_data):
    return shared_data.parent / "released" / request.param


@pytest.fixture(scope="module")
def dictionary(released):
    return space_packet_parser.load_xtce(released / "xtce.xml")


def test_every_name_argument_flag_and_key_is_still_there(released):
    command = sys.executable, released.parent / "surface.py", released / "surface.txt"
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("interpreter", ["cpython", "micropython"])
def test_the_snapshot_loads_with_its_tracks_and_alert(released, interpreter, tmp_path):
    python = [sys.executable] if interpreter == "cpython" else micropython_command()
    command = *python, "-c", LOAD_SNAPSHOT, released / "snapshot-"
    found = json.loads(subprocess.check_output(command, cwd=stage_library(tmp_path)))
    held = json.loads((released / "snapshot-holds.json").read_text())
    assert found["hard_body_m"] == held["hard_body_m"]
    for ours, theirs in zip(found["tracks"], held["tracks"], strict=True):
        assert ours["position_km"] == pytest.approx(theirs.pop("position_km"), abs=1e-9)
        assert theirs.items() <= ours.items()
    for ours, theirs in zip(found["alerts"], held["alerts"], strict=True):
        assert theirs.items() <= ours.items()


def test_the_watch_list_is_watched(released):
    result = replay(ROOT / "examples" / "crossing.csv", watch_list=released / "watch.json")
    report = result.to_json()
    (track,) = (track for track in report["tracks"] if track["object"] == "99002")
    assert track["observations"] > 100
    assert [each["track"] for each in report["conjunctions"] if each["alert"]] == [track["id"]]


def test_the_recording_is_read(released):
    kinds = messages.COMMANDS + messages.TELEMETRY
    records = [packets.decode(packet, kinds) for packet in read_packets(released / "traffic.jsonl")]
    names = [type(record).__name__ for record in records]
    assert (names[0], names.count("Frame"), "Alert" in names) == ("Hello", 121, True)


def test_the_recording_replays_or_says_why_not(released, lookout):  # noqa: F811
    command = "hil", "bench", "--replay", released / "traffic.jsonl", "--timeout-s", 2
    status, output, _ = lookout(*command)
    assert status == 0 or (status == 5 and "made by other source" in output)


def test_todays_dictionary_only_adds_to_it(released):
    def definitions(root):
        """By name, every element's attributes; prose is no part of a layout."""
        return {
            (group.tag, item.get("name")): [(part.tag, part.attrib) for part in item.iter()]
            for section in root
            for group in section
            for item in group
        }

    old = definitions(ElementTree.parse(released / "xtce.xml").getroot())
    new = definitions(ElementTree.fromstring(to_xtce()))
    changed = [name for (_, name), parts in old.items() if new[_, name][: len(parts)] != parts]
    assert changed == ["Hello"]  # whose version is by default the newest


def test_every_packet_and_doubt_reaches_it_in_words_that_it_has(dictionary):
    for kind in messages.TELEMETRY:
        size = packets.end_of(kind)
        header = (kind.APID << 32 | 0xC000 << 16 | size - 1).to_bytes(packets.HEADER_SIZE)
        record = packets.decode(header + bytes(size), [kind])
        for doubt in DOUBTS if hasattr(record, "doubt") else ["none"]:
            record.doubt = doubt
            packet = version_1.translate(packets.encode(record, {}))
            assert bool(packet) == (kind.__name__ in dictionary.containers)
            if packet:
                told = dictionary.parse_bytes(packet).get(f"{kind.__name__}_doubt", "none")
                assert told == version_1.NEAREST_DOUBTS.get(doubt, doubt)


class ReleasedGround:
    """It has the released dictionary, and sends only the commands of the released recording."""

    def __init__(self, target, dictionary, recording):
        self._target, self._dictionary, self._deframer = target, dictionary, Deframer(4096)
        self._names = {
            int(container.restriction_criteria[0].required_value): name
            for name, container in dictionary.containers.items()
            if container.restriction_criteria
        }
        sent = read_packets(recording, ["ground-sent"])
        self.commands = [(*self._parse(packet), packet) for packet in sent]
        self._runs = cycle([p for _, fields, p in self.commands if fields.get("Run_max_steps")])
        self.heard = []

    def send(self, packet):
        self._target.write(enframe(packet))
        deadline = time.monotonic() + 60.0
        while time.monotonic() < deadline:
            arrived = map(self._deframer.push, self._target.read())
            for name, fields in map(self._parse, filter(None, arrived)):
                self.heard.append((name, fields))
                if name == "Ack":
                    assert fields["Ack_result"] == "done"
                    return fields
        raise TimeoutError

    def run(self):
        """The recording's own count of steps need not do for other source."""
        while (ack := self.send(next(self._runs)))["Ack_busy"] or ack["Ack_reply_apid"]:
            pass

    def values(self, key):
        return [fields[key] for _, fields in self.heard if key in fields]

    def _parse(self, packet):
        fields = self._dictionary.parse_bytes(bytes(packet))
        return self._names[fields["PKT_APID"]], fields


@pytest.mark.filterwarnings("error")  # the parser only warns of bits left over
def test_a_version_1_ground_is_served_in_its_layouts_and_gets_its_warning(released, dictionary):
    with open_target("micropython") as target:
        ground = ReleasedGround(target, dictionary, released / "traffic.jsonl")
        for name, _, packet in ground.commands:
            if name not in ("Run", "AcknowledgeAlert"):
                ground.send(packet)
                if name in ("Frame", "Flush", "Report"):
                    ground.run()
        assert "raised" in ground.values("Alert_change")
        assert ground.values("Status_state") == ["danger"]
        assert ground.values("Conjunction_verdict") == ["alert"]
        assert ground.values("TrackReport_has_orbit") == [1]
        assert ground.values("LinkStatus_version") == [1, 1]
        ground.heard.clear()
        ground.send(ground.commands[0][-1])  # Hello again, with the alert unacknowledged
        ground.run()
        assert ground.values("Alert_verdict") == ["alert"]
