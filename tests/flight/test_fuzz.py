"""A quick, seeded run of the fuzzers. benchmarks/fuzz.py makes the long one."""

import pytest

from flight import Config, Monitor, Status
from flight.link import packets
from tests.flight.fuzzing.campaign import Campaign, faults

# The inputs, and outcomes that show that they reached every depth.
RUNS = {
    "deframer": (2000, {"dropped", "passed intact"}),
    "commands": (1500, {"done", "refused", "bad-length", "bad-value", "(steps)"}),
    "damaged-snapshots": (1000, {"refused", "unchanged"}),
    "mended-snapshots": (25, {"refused", "loaded", "loaded, with a contained fault"}),
}


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    return Campaign(tmp_path_factory.mktemp("fuzz"))


@pytest.mark.parametrize("interpreter", ["cpython", "micropython"])
@pytest.mark.parametrize("fuzzer", RUNS)
def test_nothing_raises_or_hangs(campaign, interpreter, fuzzer):
    count, outcomes = RUNS[fuzzer]
    tally = campaign.run(interpreter, fuzzer, count, seed=1, timeout_s=300)
    assert not faults(tally)
    assert outcomes <= tally.keys()


def test_a_counter_in_telemetry_wraps():
    status = Monitor(Config(max_tracks=1)).status()
    status.detections_accepted = 2**32 + 5
    assert packets.decode(packets.encode(status, {}), [Status]).detections_accepted == 5
