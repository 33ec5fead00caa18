"""Builds the fuzzers' corpus from a simulated hit, and runs them on either interpreter."""

import json
import os
import re
import subprocess
import sys
from array import array
from pathlib import Path
from struct import calcsize

import numpy as np

from flight import (
    Alert,
    AssetState,
    Config,
    Detection,
    Frame,
    GroundWarning,
    NamedStars,
    PriorOrbit,
    Star,
)
from flight.association import fixed_sources
from flight.link import messages, packets
from flight.link.outbox import Outbox
from flight.records.codec import end_of
from flight.records.config import FullConfig
from flight.sensing.sensor import rotate, sensor_direction
from flight.snapshot import Snapshots, contents, slots
from ground.orbits.precise import ForceModel, propagate
from hil.targets.interpreter import micropython_command, stage_library
from tests.flight.skies import Host
from tests.flight.test_warning import crossing

FUZZER = Path(__file__).with_name("fuzzer.py")
FRAMES_SAVED = 60
POINT = "<3if2hd3i11e14b"  # a row of a track's table: measurement, place and partials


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
    """A snapshot with alerts, a hot pixel, stars, a plan and a warning; and commands for it."""
    frames = crossing(seen_s=FRAMES_SAVED + 12.0)
    host = Host(
        Config(max_tracks=2, max_detections=4, field_deg=2.0, gravity_degree=3, look_ahead_s=900.0)
    )
    for frame in frames[:FRAMES_SAVED]:
        host.feed([_with_hot_pixel(frame)])
    assert host.monitor.submit_stars(_named_stars(frame))
    assert host.settle().monitor.status().fixed_sources == 1
    outbox = Outbox()
    alert = next(e for e in host.events if isinstance(e, Alert) and e.change == "raised")
    outbox.note(alert)
    planned, warning = _plan_and_warning(frame, alert.tca_ns)
    assert host.monitor.set_asset_state(planned)
    assert host.monitor.watch(warning)
    assert host.settle().monitor.status().alerts == 2
    for _ in Snapshots(str(folder / "slot")).save(host.monitor, outbox.values):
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
    planned, warning = _plan_and_warning(first, alert.tca_ns)
    return [
        *frames[:4],
        _named_stars(frames[3]),
        AssetState(asset=1, **state),
        PriorOrbit(catalog_number=5, sigma_along_km=1.0, sigma_across_km=0.2, **state),
        planned,
        warning,
        config,
        FullConfig(**config.as_dict()),
        messages.Run(max_steps=1),
        messages.Report(),
        *frames[4:8],
        _named_stars(frames[7]),
        messages.Housekeep(),
        messages.AcknowledgeAlert(track=alert.track, asset=0, time_ns=alert.time_ns),
        GroundWarning(**warning.as_dict() | {"issued_ns": frames[7].time_ns}),
        messages.ClearAsset(asset=1),
        messages.ClearAsset(asset=0),
        messages.Tick(time_ns=frames[8].time_ns),
        messages.Flush(),
        messages.Restart(),
        messages.Hello(version=1, mode="lock-step"),
        messages.Hello(mode="lock-step"),
    ]


def _plan_and_warning(frame, tca_ns):
    """The platform's state at that time, and a second object that meets it there head on."""
    state = [*frame.position_km, *frame.velocity_km_s]
    position, velocity = np.split(
        propagate(state, frame.time_ns, tca_ns, tca_ns, ForceModel(2)).state(tca_ns), 2
    )
    place = {"time_ns": tca_ns, "position_km": tuple(position.tolist())}
    warning = GroundWarning(
        catalog_number=5,
        issued_ns=frame.time_ns,
        velocity_km_s=tuple((-velocity).tolist()),
        covariance=tuple(np.diag([0.04] * 3 + [1e-8] * 3)[np.tril_indices(6)].tolist()),
        spacecraft_position_km=place["position_km"],
        **place,
    )
    return AssetState(asset=0, velocity_km_s=tuple(velocity.tolist()), **place), warning


def _with_hot_pixel(frame):
    pixel = Detection(azimuth_rad=1.0, elevation_rad=0.5, sigma_angle_rad=2e-5)
    return Frame(**frame.as_dict() | {"detections": [*frame.detections, pixel]})


def _named_stars(frame):
    return NamedStars(time_ns=frame.time_ns, stars=[_star_behind(frame)] * 2)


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


def _layout(layout):
    """A little-endian struct format, number by number."""
    pairs = re.findall(r"(\d*)([a-zA-Z])", layout.replace("s", "B"))
    return ["<" + code for count, code in pairs for _ in range(int(count or 1))]


def _snapshot_parts(monitor, outbox):
    """The fields of each part of a snapshot, without the unused ends of its tables."""
    track, sources = monitor._table.held()[0], monitor._sources
    headers = slots.HEADER, contents.MONITOR, contents.SENSOR, contents.TRACK
    headers += (contents.EPHEMERIS,)  # and FOLLOW_UP, which has its layout
    warning = monitor._table.held()[1].follow_up.prior.warning()
    layouts = [(calcsize(header), _layout(header)) for header in headers] + [
        (end_of(FullConfig), list(_formats(FullConfig(**monitor.config.as_dict())))),
        (len(track.conjunctions.values), list(_formats(track.conjunctions.all()[0]))),
        (len(outbox.values), [">B", *_formats(outbox.get(0))]),
        (len(track.points.values), _layout(POINT) * track.points.count),
        (len(sources.values), _layout(fixed_sources.ROW) * sources.count),
        (end_of(GroundWarning), list(_formats(warning))),
    ]
    by_size = dict(layouts)
    assert len(by_size) == len(layouts)
    assert calcsize(POINT) * track.points.capacity == len(track.points.values)
    offset = 0
    for parts in slots._groups(monitor, 1, outbox.values):
        for part in filter(len, parts):
            data = bytes(part)
            formats = (
                ["<" + part.typecode] * len(part) if type(part) is array else by_size[len(data)]
            )
            used = offset + max(len(data.rstrip(b"\0")), 1)
            yield [field for field in _fields(formats, offset) if field[0] < used]
            offset += len(data)
