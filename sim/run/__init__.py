"""One run of a scenario on a target, judged against its truth."""

from sim.run.runner import run_scenario

__all__ = ["run_scenario"]
