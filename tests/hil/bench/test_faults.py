from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.bench.faults import Damage, Faults


def test_bits_are_flipped_at_the_rate_asked_for():
    tally = Counter()
    (data,) = Damage(Faults(ber=0.01), "seed", tally)(bytes(20_000))
    assert int.from_bytes(data).bit_count() == tally["ber"] == pytest.approx(1600, abs=160)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.binary(max_size=300), st.integers(0, 300))
def test_damage_does_not_depend_on_how_the_bytes_are_grouped(data, cut):
    faults, tally = Faults(ber=0.01, lost=0.05, repeated=0.05, split=0.1), Counter()
    whole = b"".join(Damage(faults, "seed", tally)(data))
    damage = Damage(faults, "seed", Counter())
    assert b"".join(damage(data[:cut]) + damage(data[cut:])) == whole
    assert len(whole) == len(data) - tally["lost"] + tally["repeated"]
