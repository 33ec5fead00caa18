"""What a host does to a monitor, one step at a time, so that a second monitor can be given it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from flight.records.inputs import Frame, GroundWarning, Star
from ground.ephemeris import Ephemeris
from hil.bench.checks import Check
from hil.session import Session, View


@dataclass(frozen=True)
class Shot:
    """A frame, and the stars that the host names in it."""

    frame: Frame
    stars: Sequence[Star] = ()


@dataclass(frozen=True)
class Plan:
    """The platform's planned ephemeris. None drops it."""

    ephemeris: Ephemeris | None


@dataclass(frozen=True)
class Flush:
    """Have every detection used and every track judged, as before a decision."""


Step = Shot | GroundWarning | Plan | Flush


class ClosedLoop(Protocol):
    """A host whose next step depends on what the monitor says. It is used for one run."""

    def steps(self, view: Callable[[], View]) -> Iterator[Step]:
        """Each must be taken before the next is asked for."""

    def check(self) -> Check:
        """Whether the run came out well in truth."""


def take(session: Session, step: Step) -> None:
    if isinstance(step, Shot):
        session.submit(step.frame, stars=step.stars)
    elif isinstance(step, Flush):
        session.flush()
    elif isinstance(step, Plan):
        session.plan(step.ephemeris)
        session.run()
    else:
        session.warn(step)
        session.run()
