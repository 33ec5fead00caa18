"""The bench: a target is run through faults, and judged against the CPython reference."""

from hil.bench.faults import Faults
from hil.bench.recording import read_packets
from hil.bench.rerun import replay_recording
from hil.bench.run import run_bench
from hil.bench.workload import Workload, load_workload

__all__ = ["Faults", "Workload", "load_workload", "read_packets", "replay_recording", "run_bench"]
