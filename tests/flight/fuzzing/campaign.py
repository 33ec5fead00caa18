"""Builds the fuzzers' corpus from a simulated hit, and runs them on either interpreter."""

import json
import os
import subprocess
import sys
from array import array
from pathlib import Path
from struct import calcsize

from flight import Alert, AssetState, Config, NamedStars, PriorOrbit, Star, snapshot
from flight.link import messages, packets
from flight.link.outbox import Outbox
from flight.sensing.sensor import rotate, sensor_direction
from hil.targets.interpreter import micropython_command, stage_library
from tests.flight.skies import Host
from tests.flight.test_warning import crossing

FUZZER = Path(__file__).with_name("fuzzer.py")
FRAMES_SAVED = 60


class Campaign:
    def __init__(self, folder):
        self._library = stage_library(folder / "lib")
        self._corpus = folder / "corpus.json"
        self._corpus.write_text(json.dumps(_corpus(folder)))

    def run(self, interpreter, fuzzer, count, seed, timeout_s):
        """The tally. The time limit catches a loop inside one step, which no count can."""
        command = [sys.executable] if interpreter == "cpython" else micropython_command()
        paths = dict.fromkeys(("PYTHONPATH", "MICROPYPATH"), str(self._library))
        output = subprocess.check_output(
            [*command, FUZZER, self._corpus, fuzzer, str(count), str(seed)],
            env=os.environ | paths | {"PYTHONWARNINGS": "ignore::RuntimeWarning"},  # NumPy, of NaN
            timeout=timeout_s,
        )
        return json.loads(output)


def faults(tally):
    return {outcome: count for outcome, count in tally.items() if outcome.startswith("FAULT")}


def _corpus(folder):
    """A snapshot with an alert standing, and the commands that might follow it."""
    frames = crossing(seen_s=FRAMES_SAVED + 12.0)
    host = Host(Config(max_tracks=2, max_detections=4)).feed(frames[:FRAMES_SAVED])
    outbox = Outbox()
    alert = next(e for e in host.events if isinstance(e, Alert) and e.change == "raised")
    outbox.note(alert)
    for _ in snapshot.Snapshots(str(folder / "slot")).save(host.monitor, outbox.values):
        pass
    commands = _commands(frames[FRAMES_SAVED:], host.monitor.config, alert)
    assert {type(command) for command in commands} == set(messages.COMMANDS)
    return {
        "snapshot": (folder / "slot0").read_bytes().hex(),
        "snapshot_parts": list(_snapshot_parts(host.monitor, outbox)),
        "commands": [
            (packets.encode(command, {}).hex(), _fields(_formats(command), packets.HEADER_SIZE))
            for command in commands
        ],
    }


def _commands(frames, config, alert):
    first = frames[0]
    state = {
        "time_ns": first.time_ns,
        "position_km": tuple(1.001 * value for value in first.position_km),
        "velocity_km_s": first.velocity_km_s,
    }
    return [
        *frames[:4],
        NamedStars(time_ns=frames[3].time_ns, stars=[_star_behind(frames[3])] * 2),
        AssetState(asset=1, **state),
        PriorOrbit(catalog_number=5, sigma_along_km=1.0, sigma_across_km=0.2, **state),
        config,
        messages.FullConfig(**config.as_dict()),
        messages.Run(max_steps=1),
        messages.Report(),
        *frames[4:8],
        messages.Housekeep(),
        messages.AcknowledgeAlert(track=alert.track, asset=0, time_ns=alert.time_ns),
        messages.ClearAsset(asset=1),
        messages.Tick(time_ns=frames[8].time_ns),
        messages.Flush(),
        messages.Restart(),
        messages.Hello(version=1, mode="lock-step"),
        messages.Hello(mode="lock-step"),
    ]


def _star_behind(frame):
    seen = frame.detections[0].as_dict()
    measured = {name: seen[name] for name in ("azimuth_rad", "elevation_rad", "sigma_angle_rad")}
    direction = sensor_direction(seen["azimuth_rad"], seen["elevation_rad"])
    return Star(catalog_direction=rotate(frame.attitude, direction), **measured)


def _formats(message):
    """The struct format of each number in a record's packet."""
    for name, kind, *_ in message.FIELDS[: message.PACKED]:
        if isinstance(kind, str):
            yield from [">" + kind[-1]] * int(kind[:-1] or 1)
            continue
        yield ">B"
        if not isinstance(kind, tuple):
            for item in getattr(message, name):
                yield from _formats(item)


def _fields(formats, offset):
    fields = []
    for form in formats:
        fields.append((offset, form))
        offset += calcsize(form)
    return fields


def _snapshot_parts(monitor, outbox):
    """The fields of each part of a snapshot, without the unused ends of its tables."""
    track = next(track for track in monitor._tracker.tracks if track.number)
    headers = {
        calcsize(snapshot._HEADER): ["<I", "<H", "<I"],
        packets.end_of(Config): list(_formats(monitor.config)),
        calcsize(snapshot._MONITOR): ["<q"] + ["<I"] * 8,
        calcsize(snapshot._TRACK): ["<I"] * 3 + ["<B"] * 5 + ["<d"] * 2,
        len(track.conjunctions.values): list(_formats(track.conjunctions.all()[0])),
        len(outbox.values): [">B", *_formats(outbox.get(0))],
        len(track.points.values): ["<" + code for code in "diiiiiidff"] * track.points.count,
        1: [">B"],
    }
    offset = 0
    for parts in snapshot._records(monitor, 1, outbox.values):
        for part in parts:
            data = bytes(part)
            formats = (
                ["<" + part.typecode] * len(part) if type(part) is array else headers[len(data)]
            )
            used = offset + max(len(data.rstrip(b"\0")), 1)
            yield [field for field in _fields(formats, offset) if field[0] < used]
            offset += len(data)
