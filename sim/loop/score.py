"""Scores a finished loop against the truth."""

from collections.abc import Sequence
from math import degrees, hypot
from pathlib import Path

import numpy as np

from flight.encounter.probability import encounter_plane
from flight.records.message import Message
from flight.records.outputs import VERDICTS, Conjunction, Refusal
from ground.avoid.advice import advise
from ground.errors import LookoutError
from ground.formats import Cdm
from ground.time import SECOND_NS, format_utc
from hil.session import View
from sim.field import BORESIGHT
from sim.geometry import Array, angle_between
from sim.loop.chances import Chances, chances
from sim.loop.host import Host
from sim.loop.records import (
    BurnScore,
    DecisionScore,
    Ellipse,
    LookScore,
    LoopScore,
    Unseen,
    WarningScore,
)
from sim.loop.sensors import Take
from sim.loop.warning import cdm_plane
from sim.passage import miss_axes
from sim.settings import nanoseconds
from sim.stage import approach_near

_SAME_ENCOUNTER_NS = 600 * SECOND_NS  # well within the half revolution between two approaches


def score_loop(host: Host, final: View, events: Sequence[Message]) -> LoopScore | None:
    """None if nothing comes near the platform, so that there was nothing to decide."""
    name_and_time = _subject(host)
    return _Scorer(host, *name_and_time).score(final, events) if name_and_time else None


def chances_of(host: Host, name: str) -> Chances | None:
    """From the first warning to the end of the looks; None with no pointed camera."""
    if host.scenario.camera is None:
        return None
    span_ns = host.cdms[0].created_ns or 0, host.source.last_ns
    return chances(host.scenario, host.scenario.camera, host.unburned, name, span_ns)


def report_near(view: View, tca_ns: int) -> Conjunction | None:
    """The gravest word on the platform's encounter at about this time, of whichever track."""
    about = [
        each
        for each in view.conjunctions
        if each.asset == 0 and abs(each.tca_ns - tca_ns) < _SAME_ENCOUNTER_NS
    ]
    return max(about, key=lambda c: (VERDICTS.index(c.verdict), -c.sigma_major_km), default=None)


def _subject(host: Host) -> tuple[str, int] | None:
    if host.scenario.warning:
        return host.scenario.warning.of, host.cdms[0].tca_ns
    own = [each for each in host.unburned.encounters if each.asset == 0]
    closest = min(own, key=lambda each: each.approach.miss_km, default=None)
    return (closest.name, closest.approach.tca_ns) if closest else None


class _Scorer:
    def __init__(self, host: Host, name: str, about_ns: int) -> None:
        self._host, self._name, self._config = host, name, host.scenario.flight_config()
        self._true = approach_near(host.unburned, name, about_ns)
        platform = host.unburned.platform.trajectory.state(self._true.tca_ns)
        self._axes = miss_axes(platform, self._true.relative_velocity_km_s)[::-1]

    def score(self, final: View, events: Sequence[Message]) -> LoopScore:
        host, radius_km = self._host, self._config.hard_body_m / 1e3
        decided = host.decision or final
        decided_ns, decision = decided.status.time_ns, self._decision(decided)
        warnings, last = [*map(self._warning, host.cdms)], report_near(final, self._true.tca_ns)
        flown = approach_near(host.truth, self._name, self._true.tca_ns)
        onboard_km = decision.ellipse.sigma_major_km if decision.ellipse and warnings else None
        return LoopScore(
            object=self._name,
            tca_utc=format_utc(self._true.tca_ns),
            crossing_angle_deg=self._true.crossing_angle_deg,
            hit=self._true.miss_km <= radius_km,
            miss_vector_km=self._in_plane(self._true.miss_vector_km),
            warnings=tuple(warnings),
            looks=tuple(self._look(take) for take in host.takes if take.aim),
            unseen=self._why_unseen(decided_ns),
            decision=decision,
            shrink=warnings[0].ellipse.sigma_major_km / onboard_km if onboard_km else None,
            burns=tuple(
                BurnScore(
                    lead_s=self._lead_s(burn.advice.burn_ns),
                    advised_m_s=burn.advice.burn_m_s,
                    flown_m_s=burn.flown_m_s,
                )
                for burn in host.burns
            ),
            delta_v_m_s=sum(hypot(*burn.flown_m_s) for burn in host.burns),
            cdm_delta_v_m_s=self._cost_of_the_cdm_m_s(decided_ns),
            final_miss_vector_km=self._in_plane(flown.miss_vector_km),
            is_safe=all(e.asset or e.approach.miss_km > radius_km for e in host.truth.encounters),
            final_state=final.status.state,
            final_verdict=last.verdict if last else None,
            final_predicted_miss_km=last.miss_km if last else None,
            refusals=tuple(dict.fromkeys(e.reason for e in events if isinstance(e, Refusal))),
        )

    def _warning(self, cdm: Cdm) -> WarningScore:
        ours, theirs = cdm.primary.orbit, cdm.secondary.orbit
        assert ours.covariance is not None
        assert theirs.covariance is not None
        miss, covariance = theirs.position - ours.position, ours.covariance + theirs.covariance
        major, _, *sizes = encounter_plane(
            miss.tolist(), (theirs.velocity - ours.velocity).tolist(), covariance[:3, :3].tolist()
        )
        ellipse = self._ellipse(cdm_plane(cdm).probability, miss, np.array(major), sizes[:2])
        lead_s = self._lead_s(cdm.created_ns or 0)
        return WarningScore(file=Path(cdm.path).name, lead_s=lead_s, ellipse=ellipse)

    def _decision(self, view: View) -> DecisionScore:
        report, ellipse = report_near(view, self._true.tca_ns), None
        if report and 0.0 < report.sigma_minor_km <= report.sigma_major_km < np.inf:
            vectors = np.array([report.miss_vector_km, report.major_axis])
            sigmas_km = report.sigma_major_km, report.sigma_minor_km
            ellipse = self._ellipse(report.probability, vectors[0], vectors[1], sigmas_km)
        return DecisionScore(
            lead_s=self._lead_s(view.status.time_ns),
            state=view.status.state,
            verdict=report.verdict if report else None,
            doubt=report.doubt if report else None,
            ellipse=ellipse,
        )

    def _ellipse(
        self, probability: float, miss_km: Array, major: Array, sigmas_km: Sequence[float]
    ) -> Ellipse:
        x, y = self._in_plane(major)
        error_km = self._axes @ (self._true.miss_vector_km - miss_km)
        normalised = np.array([[x, y], [-y, x]]) @ error_km / sigmas_km
        return Ellipse(
            probability=probability,
            centre_km=self._in_plane(miss_km),
            major_axis=(x, y),
            sigma_major_km=sigmas_km[0],
            sigma_minor_km=sigmas_km[1],
            chi_square=float(normalised @ normalised),
        )

    def _look(self, take: Take) -> LookScore:
        assert take.aim is not None
        recording, tags_ns = take.recording, take.aim.tags_ns
        sighting = recording.sightings[self._name]
        centres = take.aim.sensor_attitudes(recording.platform.true_times_ns).apply(BORESIGHT)
        failed = [name for name, met in sighting.conditions.items() if not met.all()]
        return LookScore(
            lead_s=self._lead_s(int(tags_ns[0])),
            duration_s=int(tags_ns[-1] - tags_ns[0]) / SECOND_NS,
            range_km=float(sighting.ranges_km.mean()),
            frames=len(tags_ns),
            in_field=int(sighting.conditions["field"].sum()),
            detections=self._detections(take),
            named_stars=sum(map(len, recording.stars)),
            off_centre_deg=degrees(angle_between(centres, sighting.directions).max()),
            hidden_by=tuple(name for name in failed if name != "field"),
        )

    def _detections(self, take: Take) -> int:
        return sum(each.name == self._name for labels in take.recording.labels for each in labels)

    def _why_unseen(self, decided_ns: int) -> Unseen | None:
        host = self._host
        takes = [take for take in host.takes if take.recording.frames[0].time_ns <= decided_ns]
        if any(map(self._detections, takes)):
            return None
        if (possible := chances_of(host, self._name)) is None:
            return "not in the schedule"
        if obstacle := possible.obstacle(host.scenario.schedule.interval_s):
            return obstacle
        return "not found by the looks" if any(t.aim for t in takes) else "no look requested"

    def _cost_of_the_cdm_m_s(self, decided_ns: int) -> float | None:
        """None with no CDM, or with no burn that answers it."""
        known = [cdm for cdm in self._host.cdms if (cdm.created_ns or 0) <= decided_ns]
        config = self._config
        if not known:
            return None
        if cdm_plane(known[-1]).probability < config.alert_probability:
            return 0.0
        window = decided_ns + nanoseconds(config.burn_notice_s), None
        try:
            burn = advise(
                known[-1],
                limit=config.safe_probability,
                windows=[window],
                max_m_s=config.max_burn_m_s,
            ).burn
        except LookoutError:
            return None
        return 1e3 * hypot(*burn.delta_v_km_s) if burn else 0.0

    def _in_plane(self, vector: Array) -> tuple[float, float]:
        side, up = (self._axes @ vector).tolist()
        return side, up

    def _lead_s(self, time_ns: int) -> float:
        return (self._true.tca_ns - time_ns) / SECOND_NS
