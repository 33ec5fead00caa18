"""What a replay found, and its JSON form."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from math import atan2, degrees, hypot
from typing import Any

import numpy as np

from flight.maths.triangle import Triangle, packed_rows
from flight.orbits import variational
from flight.orbits.propagator import State
from flight.records.config import Config
from flight.records.inputs import AssetState, Frame
from flight.records.message import Message
from flight.records.outputs import (
    Advice,
    Alert,
    Calibration,
    CalibrationStep,
    Clearance,
    Conjunction,
    Pointing,
    Refusal,
    StateChange,
    TrackEvent,
    TrackReport,
)
from flight.runtime.clock import to_seconds
from ground.avoid.burns import burn_json
from ground.orbits.orbit import Orbit
from ground.time import SECOND_NS, format_utc
from hil.replay.ground_cdm import GroundCdm
from hil.session import View

FORMAT_VERSION = 1
SAME_ENCOUNTER_NS = 600 * SECOND_NS  # well within the half revolution between two approaches
_EVENT_TYPES = {
    Alert: "alert",
    TrackEvent: "track",
    StateChange: "state",
    Refusal: "refusal",
    CalibrationStep: "calibration-step",
}
_HAZARD_FIELDS = ("area_m2", "diameter_max_m", "diameter_min_m", "mass_kg", "detection_range_km")


@dataclass(frozen=True)
class RefusedRows:
    """A line that could not be read, or those of one frame of which some or all were refused.

    With `file`, it is a CDM of the watch list that was refused, and no part of the log.
    """

    lines: tuple[int, ...]
    reason: str
    detail: str | None = None
    file: str | None = None


@dataclass(frozen=True, eq=False)
class AlertRecord:
    """An alert at `time_ns`, with the orbits behind it. `stands`: it is in the final view."""

    time_ns: int
    conjunction: Conjunction
    track: TrackReport
    spacecraft_states: tuple[Frame | AssetState, ...]
    stands: bool = False


@dataclass(frozen=True, kw_only=True)
class ReplayResult:
    """The monitor's final view, and how it came to it. `assets` are names, from asset 1 on.

    `watched` are the CDMs of the watch list that could be read.
    """

    target: str
    config: Config
    rows: int
    view: View
    events: tuple[Message, ...]
    refused: tuple[RefusedRows, ...]
    assets: tuple[str, ...]
    notes: tuple[str, ...]
    steps: int
    corrupt_packets: int
    alerts: tuple[AlertRecord, ...] = ()
    watched: tuple[GroundCdm, ...] = ()

    def to_json(self) -> dict[str, Any]:
        status = self.view.status
        counters = status.as_dict()
        for name in ("time_ns", "state", "doubt", "clear_until_ns"):
            del counters[name]
        conjunctions = sorted(
            self.view.conjunctions, key=lambda c: (c.verdict != "alert", c.tca_ns, c.track, c.asset)
        )
        return {
            "version": FORMAT_VERSION,
            "target": self.target,
            "time_utc": format_utc(status.time_ns),
            "state": status.state,
            "reason": _reason(status),
            "clear_until_utc": _utc_or_null(status.clear_until_ns),
            "clearances": [clearance_json(clearance) for clearance in self.view.clearances],
            "calibration": self.view.calibration and calibration_json(self.view.calibration),
            "assets": [{"asset": n, "name": name} for n, name in enumerate(self.assets, 1)],
            "tracks": [
                track_json(track) | {"object": self.object_label(track)}
                for track in sorted(self.view.tracks, key=lambda track: track.track)
            ],
            "conjunctions": [self._conjunction_json(each) for each in conjunctions],
            "pointing": [pointing_json(look) for look in self.view.pointing],
            "watch_list": [each.to_json() for each in self.watched],
            "unjudged": _unjudged(self.view),
            "events": [event_json(event, self.config) for event in self.events],
            "refused": [
                {
                    "lines": list(rows.lines),
                    "reason": rows.reason,
                    "detail": rows.detail,
                    "file": rows.file,
                }
                for rows in self.refused
            ],
            "notes": list(self.notes),
            "counters": {
                "rows": self.rows,
                **counters,
                "steps": self.steps,
                "corrupt_packets": self.corrupt_packets,
            },
            "config": self.config.as_dict(),
        }

    def object_label(self, track: TrackReport) -> str | None:
        """Its catalogue number on the watch list, or what a CDM has in the place of one."""
        number = track.catalog_number
        labels = (each.label for each in self.watched if each.number == number)
        return next(labels, str(number) if number else None)

    def _conjunction_json(self, conjunction: Conjunction) -> dict[str, Any]:
        view, config = self.view, self.config
        number = next((t.catalog_number for t in view.tracks if t.track == conjunction.track), 0)
        taken = [
            each
            for each in self.watched
            if (each.number, each.reason) == (number, None)
            and abs(each.cdm.tca_ns - conjunction.tca_ns) < SAME_ENCOUNTER_NS
        ]
        newest = max(reversed(taken), key=lambda each: each.cdm.created_ns or 0, default=None)
        ground = newest.encounter_json(config.hard_body_m) if newest else None
        entry = conjunction_json(conjunction, config, view.status.time_ns, view.advice)
        return entry | {"ground": ground}


def track_orbit(track: TrackReport) -> Orbit | None:
    if not track.has_orbit:
        return None
    lower = np.zeros((6, 6))
    lower[np.tril_indices(6)] = track.covariance
    covariance = lower + np.tril(lower, -1).T
    return Orbit(track.epoch_ns, track.position_km, track.velocity_km_s, covariance)


def onboard_orbit(track: TrackReport) -> variational.Orbit:
    """The best estimate as the flight module's propagator takes it."""
    surface = track.area_to_mass_m2_kg, track.drag_area_to_mass_m2_kg
    state = State(to_seconds(track.epoch_ns), track.position_km, track.velocity_km_s, surface)
    covariance = array("d", [*track.covariance, *track.area_to_mass_covariance])
    return variational.Orbit(state, Triangle(packed_rows(covariance, 8)))


def track_json(track: TrackReport) -> dict[str, Any]:
    orbit = track_orbit(track)
    return {
        "id": track.track,
        "object": str(track.catalog_number) if track.catalog_number else None,
        "asset": track.asset or None,
        "observations": track.observations,
        "orbit": orbit and orbit.to_json(),
        "reason": _reason(track),
        "reduced_chi_square": track.reduced_chi_square if orbit else None,
        "area_to_mass_m2_kg": track.area_to_mass_m2_kg if orbit else None,
        "sigma_area_to_mass_m2_kg": track.sigma_area_to_mass_m2_kg if orbit else None,
        "last_seen": {"utc": format_utc(track.last_seen_ns), **_sky_place(track.direction)},
        "hazard": {name: getattr(track, name) or None for name in _HAZARD_FIELDS},
    }


def pointing_json(look: Pointing) -> dict[str, Any]:
    place = _sky_place(look.direction)
    ra, dec = np.radians([place["ra_deg"], place["dec_deg"]])
    east = np.array([-np.sin(ra), np.cos(ra), 0.0])
    north = np.array([-np.sin(dec) * np.cos(ra), -np.sin(dec) * np.sin(ra), np.cos(dec)])
    turn_deg_s = np.degrees(np.divide(look.velocity_km_s, look.range_km))
    return {
        "track": look.track,
        "start_utc": format_utc(look.start_ns),
        "stop_utc": format_utc(look.stop_ns),
        "utc": format_utc(look.time_ns),
        **place,
        "sigma_arcsec": look.sigma_arcsec,
        "range_km": look.range_km,
        "east_rate_deg_s": float(turn_deg_s @ east),
        "north_rate_deg_s": float(turn_deg_s @ north),
        "gain": look.gain,
        "needs_reference": bool(look.needs_reference),
    }


def _sky_place(direction: Sequence[float]) -> dict[str, float]:
    x, y, z = direction
    return {"ra_deg": degrees(atan2(y, x)) % 360.0, "dec_deg": degrees(atan2(z, hypot(x, y)))}


def clearance_json(clearance: Clearance) -> dict[str, Any]:
    return {
        "asset": clearance.asset,
        "clear_until_utc": _utc_or_null(clearance.clear_until_ns),
        "horizon_utc": format_utc(clearance.horizon_ns),
    }


def calibration_json(calibration: Calibration) -> dict[str, Any]:
    terms = {k: list(v) if isinstance(v, tuple) else v for k, v in calibration.as_dict().items()}
    del terms["step_ns"]
    return terms | {"step_utc": format_utc(calibration.step_ns) if calibration.steps else None}


def conjunction_json(
    conjunction: Conjunction | Alert, config: Config, now_ns: int, advice: Sequence[Advice] = ()
) -> dict[str, Any]:
    is_alert = conjunction.verdict == "alert"
    crosses = conjunction.geometric_arc_km >= 0.0
    return {
        "track": conjunction.track,
        "asset": conjunction.asset,
        "alert": is_alert,
        "verdict": conjunction.verdict,
        "reason": _reason(conjunction),
        "severity": conjunction.severity,
        "tca_utc": format_utc(conjunction.tca_ns),
        "sigma_tca_s": conjunction.sigma_tca_s,
        "miss_km": conjunction.miss_km,
        "miss_vector_km": list(conjunction.miss_vector_km),
        "relative_speed_km_s": conjunction.relative_speed_km_s,
        "probability": conjunction.probability,
        "slow": bool(conjunction.slow),
        "advice": _advice(conjunction, config, now_ns, advice) if is_alert else None,
        "ellipse": {
            "sigma_major_km": conjunction.sigma_major_km,
            "sigma_minor_km": conjunction.sigma_minor_km,
            "major_axis": list(conjunction.major_axis),
            "minor_axis": list(conjunction.minor_axis),
        },
        "geometric": {
            "arc_distance_km": conjunction.geometric_arc_km if crosses else None,
            "tca_utc": format_utc(conjunction.geometric_tca_ns) if crosses else None,
        },
    }


def _advice(
    alert: Conjunction | Alert, config: Config, now_ns: int, advice: Sequence[Advice]
) -> dict[str, Any]:
    """The monitor's burn, or the reason that it has none, which follows from the alert itself."""
    if alert.burn_ns:
        encounter = alert.track, alert.asset, alert.tca_ns
        times = (a.decide_by_ns for a in advice if (a.track, a.asset, a.tca_ns) == encounter)
        burn = burn_json(alert.burn_ns, alert.burn_m_s)
        return {"burn": burn, "reason": None, "decide_by_utc": _utc_or_null(next(times, 0))}
    if alert.slow:
        reason = "slow-encounter"
    elif alert.probability <= config.safe_probability:
        reason = "under-the-limit"
    elif (alert.tca_ns - now_ns) / SECOND_NS <= config.burn_notice_s:
        reason = "too-late"
    else:
        reason = "none-found"
    return {"burn": None, "reason": reason, "decide_by_utc": None}


def event_json(event: Message, config: Config) -> dict[str, Any]:
    fields = event.as_dict()
    entry = {"utc": format_utc(fields.pop("time_ns")), "type": _EVENT_TYPES[type(event)]}
    if isinstance(event, Alert):
        fields = {"change": event.change, **conjunction_json(event, config, event.time_ns)}
    elif isinstance(event, CalibrationStep):
        fields = {"step_utc": format_utc(event.step_ns)}
    return entry | fields


def _utc_or_null(time_ns: int) -> str | None:
    return format_utc(time_ns) if time_ns else None


def _reason(record: Message) -> str | None:
    return None if record.doubt == "none" else record.doubt


def _unjudged(view: View) -> list[dict[str, Any]]:
    """Doubts about the monitor as a whole (no track), a track (no asset), or one encounter."""
    doubts: list[tuple[Any, ...]] = []
    if _reason(view.status):
        doubts.append((None, None, None, view.status.doubt))
    doubts += [(track.track, None, None, track.doubt) for track in view.tracks if _reason(track)]
    doubts += [
        (conjunction.track, conjunction.asset, format_utc(conjunction.tca_ns), conjunction.doubt)
        for conjunction in view.conjunctions
        if conjunction.verdict == "unjudged"
    ]
    keys = ("track", "asset", "tca_utc", "reason")
    return [dict(zip(keys, doubt, strict=True)) for doubt in doubts]
