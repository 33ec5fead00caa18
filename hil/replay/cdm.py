"""A Conjunction Data Message for each alert, from what the monitor knew when it last stood."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from flight.records.outputs import Alert, Conjunction
from ground.errors import FilePath
from ground.formats import Cdm, CdmObject, write_cdm
from ground.time import format_time, format_utc
from hil.replay.encounter import orbits_at_tca
from hil.replay.result import SAME_ENCOUNTER_NS, AlertRecord, ReplayResult
from hil.session import Session, View

__all__ = ["AlertLog", "alert_cdm", "write_cdms"]


class AlertLog:
    """Watches a session, since an alert that has passed or cleared is not in the final view."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self._records: list[AlertRecord] = []
        self._events_seen = 0

    def note(self) -> None:
        """Call after each frame. It asks the monitor nothing unless an alert has changed."""
        events = self.session.events[self._events_seen :]
        self._events_seen += len(events)
        if any(isinstance(event, Alert) and event.verdict == "alert" for event in events):
            self._record(self.session.view(), is_final=False)

    def close(self, final: View) -> tuple[AlertRecord, ...]:
        self._record(final, is_final=True)
        return tuple(sorted(self._records, key=lambda record: record.conjunction.tca_ns))

    def _record(self, view: View, is_final: bool) -> None:
        tracks = {track.track: track for track in view.tracks}
        for alert in (each for each in view.conjunctions if each.verdict == "alert"):
            earlier = [r for r in self._records if _is_same(r.conjunction, alert)]
            self._records = [r for r in self._records if r not in earlier]
            if tracks[alert.track].has_orbit:
                known = tuple(self.session.spacecraft_states[alert.asset])
                earlier = [AlertRecord(view.status.time_ns, alert, tracks[alert.track], known)]
            self._records += [replace(record, stands=is_final) for record in earlier]


def write_cdms(folder: FilePath, result: ReplayResult, *, xml: bool = False) -> list[Path]:
    """One file for each alert, named by its track, asset and time. Returns their paths."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    paths = []
    for record in result.alerts:
        alert = record.conjunction
        name = f"track-{alert.track}-asset-{alert.asset}-{_stamp(alert.tca_ns)}"
        paths.append(Path(folder, name + (".xml" if xml else ".cdm")))
        write_cdm(
            paths[-1],
            alert_cdm(record, result),
            f"{name}-{_stamp(record.time_ns)}",
            probability_2d=alert.probability,
            comments=list(_comments(record)),
        )
    return paths


def alert_cdm(record: AlertRecord, result: ReplayResult) -> Cdm:
    """The protected spacecraft and the track at the closest approach, as the monitor had them."""
    alert, label = record.conjunction, result.object_label(record.track)
    ours, theirs, gravity = orbits_at_tca(record, result.config)
    spacecraft = result.assets[alert.asset - 1] if alert.asset else "PLATFORM"
    return Cdm(
        path="",
        tca_ns=alert.tca_ns,
        primary=CdmObject(spacecraft, f"ASSET-{alert.asset}", ours, gravity_model=gravity),
        secondary=CdmObject(
            f"TRACK {alert.track}", label or f"TRACK-{alert.track}", theirs, gravity_model=gravity
        ),
        hard_body_m=result.config.hard_body_m,
        created_ns=record.time_ns,
    )


def _comments(record: AlertRecord) -> Iterator[str]:
    alert = record.conjunction
    yield f"Onboard alert, as it stood at {format_utc(record.time_ns)}"
    if not record.stands:
        yield "The alert had passed or been withdrawn by the end of the data"
    if alert.burn_ns:
        impulse = " ".join(f"{part:+.5f}" for part in alert.burn_m_s)
        yield f"Onboard advice, not commanded: RTN {impulse} m/s at {format_utc(alert.burn_ns)}"


def _is_same(one: Conjunction, other: Conjunction) -> bool:
    is_near = one.slow or abs(one.tca_ns - other.tca_ns) < SAME_ENCOUNTER_NS
    return bool(is_near) and (one.track, one.asset) == (other.track, other.asset)


def _stamp(time_ns: int) -> str:
    return format_time(time_ns, "UTC")[:19].replace("-", "").replace(":", "")
