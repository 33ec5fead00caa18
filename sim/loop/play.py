"""Closes a host's loop round a session, and keeps what the monitor said on the way."""

from collections.abc import Callable

from flight.records.outputs import Refusal
from ground.time import SECOND_NS
from hil.bench.steps import Shot, take
from hil.session import Session, View
from sim.drive import History, Sample
from sim.loop.host import Host


def play_loop(
    session: Session, host: Host, progress: Callable[[int, int], None] | None = None
) -> History:
    """The samples are the views that the host asked for.

    progress: called after each step with the simulated seconds done, and those in all
    """
    samples: list[Sample] = []
    refusals: list[tuple[int, str]] = []
    world, frames, done_s = host.truth.world, 0, 0

    def view() -> View:
        said = session.view()
        samples.append(Sample(said.status.time_ns, said))
        return said

    for ephemeris in host.truth.ephemerides:
        session.protect(ephemeris)
    for step in host.steps(view):
        known = len(session.events)
        take(session, step)
        if isinstance(step, Shot):
            reasons = (e.reason for e in session.events[known:] if isinstance(e, Refusal))
            refusals += [(frames, reason) for reason in dict.fromkeys(reasons)]
            frames, done_s = frames + 1, (step.frame.time_ns - world.start_ns) // SECOND_NS
        if progress:
            progress(done_s, round(world.duration_s))
    session.flush()
    final = view()
    return History(tuple(samples), tuple(session.events), final, tuple(refusals))
