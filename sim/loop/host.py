"""The spacecraft's own computer: it uplinks warnings, takes frames, decides, and burns."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flight.records.outputs import Advice
from ground.formats import Cdm
from ground.time import SECOND_NS
from hil.bench.checks import Check
from hil.bench.steps import Flush, Plan, Shot, Step
from hil.session import View
from hil.watch import ground_warning
from sim.geometry import norm
from sim.loop.sensors import PointedCamera, ScheduledSensor, Source, Take
from sim.loop.settings import Avoidance
from sim.placement import Platform
from sim.randomness import stream
from sim.scenario import Scenario
from sim.settings import nanoseconds
from sim.stage import Truth, tabulate, with_platform
from sim.truth import Manoeuvre

_LAST_FRAME_NS = 5 * SECOND_NS  # before the encounter, while the monitor still reports it
_BURN_FIX_NS = 2 * SECOND_NS  # the navigation gives a fix this long before and after a burn


@dataclass(frozen=True)
class FlownBurn:
    """An impulse on the platform's radial, along- and cross-track axes."""

    decided_ns: int
    advice: Advice
    flown_m_s: tuple[float, float, float]


class Host:
    """Closes the loop once, round any monitor. See `hil.bench.steps.ClosedLoop`.

    truth, platform: with the burns decided so far
    takes: all frames so far
    decision: the view on which the first burn was decided, or else that at the end of the looks
    """

    def __init__(self, scenario: Scenario, truth: Truth, seed: int, cdms: Sequence[Cdm]) -> None:
        self.scenario, self.cdms = scenario, cdms
        self.truth = self.unburned = truth
        self.platform: Platform = scenario.platform
        self.takes: list[Take] = []
        self.burns: list[FlownBurn] = []
        self.decision: View | None = None
        self._seed, self._unsent = seed, deque(cdms)
        self._avoidance = scenario.avoidance or Avoidance(fly=False)
        self._now_ns = truth.world.start_ns - 1
        self.source = self._open_source()
        self._end_ns = max(self._before_last_encounter_ns(), self.source.last_ns)
        self._has_plan = False

    def steps(self, view: Callable[[], View]) -> Iterator[Step]:
        yield from self._shoot(self.source.take((), self._now_ns, self.truth.world.start_ns))
        while True:
            yield from self._uplinks()
            said = view()
            if self._deadline_ns(said) <= self._now_ns:
                yield Flush()
                said = view()
                yield from self._decide(said)
            if self._now_ns >= self._end_ns:
                return
            until_ns = self._next_stop_ns(said)
            yield from self._shoot(self.source.take(said.pointing, self._now_ns, until_ns))

    def check(self) -> Check:
        radius_km = self.scenario.flight_config().hard_body_m / 1e3
        misses_km = [each.approach.miss_km for each in self.truth.encounters if each.asset == 0]
        closest = f"{min(misses_km) * 1e3:,.0f} m" if misses_km else "beyond the reporting distance"
        detail = f"burns {len(self.burns)}, closest true approach {closest}"
        if not self._avoidance.fly:
            return Check("the loop was closed", True, detail)
        return Check("the platform is not hit", all(m > radius_km for m in misses_km), detail)

    def _open_source(self) -> Source:
        scenario = self.scenario
        if scenario.camera is None:
            return ScheduledSensor(scenario, self.truth, self._seed)
        lead_ns = max(nanoseconds(scenario.flight_config().decision_lead_s), _LAST_FRAME_NS)
        # A second early, since the monitor's own time of the encounter is not quite the CDM's.
        last_ns = self._whole_second_by(self.cdms[0].tca_ns - lead_ns - SECOND_NS)
        return PointedCamera(scenario, scenario.camera, self.truth, self._seed, last_ns)

    def _before_last_encounter_ns(self) -> int:
        world = self.truth.world
        times_ns = [each.approach.tca_ns for each in self.truth.encounters if each.asset == 0]
        times_ns += [cdm.tca_ns for cdm in self.cdms]
        last_ns = max(times_ns, default=world.time_ns(world.duration_s))
        return self._whole_second_by(last_ns - _LAST_FRAME_NS)

    def _shoot(self, take: Take) -> Iterator[Step]:
        self.takes.append(take)
        self._now_ns = take.recording.frames[-1].time_ns
        yield from map(Shot, take.recording.frames, take.recording.stars)
        if take.aim:
            yield Flush()

    def _uplinks(self) -> Iterator[Step]:
        while self._unsent and (self._unsent[0].created_ns or 0) <= self._now_ns:
            yield ground_warning(self._unsent.popleft())
        if self._has_plan and self._now_ns > self.burns[-1].advice.burn_ns:
            self._has_plan = False
            yield Plan(None)  # it lacks the execution error, which the navigation now shows

    def _advice(self, said: View) -> list[Advice]:
        """What the platform could still fly."""
        is_settled = all(self._now_ns > burn.advice.burn_ns for burn in self.burns)
        if not (self._avoidance.fly and is_settled and len(self.burns) < self._avoidance.max_burns):
            return []
        return [each for each in said.advice if each.asset == 0]

    def _deadline_ns(self, said: View) -> int:
        """Decide as late as the monitor allows, unless there is nothing more to be learnt."""
        times_ns = [self._whole_second_by(each.decide_by_ns) for each in self._advice(said)]
        if times_ns or self.decision is None:
            return min([*times_ns, self.source.last_ns])
        return self._end_ns + 1

    def _next_stop_ns(self, said: View) -> int:
        stops_ns = [self._deadline_ns(said), self._end_ns]
        stops_ns += [cdm.created_ns or 0 for cdm in self._unsent]
        for burn in self.burns:
            around_ns = self._whole_second_by(burn.advice.burn_ns)
            stops_ns += [around_ns - _BURN_FIX_NS, around_ns + _BURN_FIX_NS]
        return min(time_ns for time_ns in stops_ns if time_ns > self._now_ns)

    def _decide(self, said: View) -> Iterator[Step]:
        feasible = [each for each in self._advice(said) if each.burn_ns > self._now_ns]
        if self.decision is None and (feasible or self._now_ns >= self.source.last_ns):
            self.decision = said
        if not feasible:
            return
        advice = min(feasible, key=lambda each: each.decide_by_ns)
        if self._avoidance.uplink_plan:
            planned = self._with_burn(advice.burn_ns, advice.burn_m_s)
            flown = with_platform(self.scenario, self.truth, planned).platform
            self._has_plan = True
            yield Plan(tabulate(planned, flown, self.truth.world))
        self._burn(advice)

    def _burn(self, advice: Advice) -> None:
        random = stream(self._seed, "burn execution", str(len(self.burns)))
        sigma_m_s = self._avoidance.execution_error * norm(np.array(advice.burn_m_s))
        radial, along, cross = random.normal(advice.burn_m_s, sigma_m_s).tolist()
        self.burns.append(FlownBurn(self._now_ns, advice, (radial, along, cross)))
        self.platform = self._with_burn(advice.burn_ns, (radial, along, cross))
        self.truth = with_platform(self.scenario, self.truth, self.platform)
        self.source.follow(self.truth)

    def _with_burn(self, time_ns: int, impulse_m_s: Sequence[float]) -> Platform:
        at_s = (time_ns - self.truth.world.start_ns) / SECOND_NS
        burn = Manoeuvre.model_validate({"at_s": at_s, "delta_v_m_s": impulse_m_s})
        return self.platform.model_copy(update={"manoeuvres": (*self.platform.manoeuvres, burn)})

    def _whole_second_by(self, time_ns: int) -> int:
        """Rounding keeps a target's arithmetic from moving the frames."""
        return time_ns - (time_ns - self.truth.world.start_ns) % SECOND_NS
