"""Long work, cut into slices.

A job is a generator. It yields the cost of the work done since its last yield, from `costs`, and
returns its result. Counting costs instead of reading a clock keeps the slicing,
and so every output, the same from run to run and from target to target.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import TypeVar

    Result = TypeVar("Result")
    Job = Generator[int, None, Result]


def finish(job: "Job[Result]") -> "Result":
    """Run a job to its end at once: for the ground, and for tests."""
    try:
        while True:
            next(job)
    except StopIteration as stop:
        return stop.value
