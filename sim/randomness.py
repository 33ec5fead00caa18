"""Seeded random streams."""

from hashlib import sha256

import numpy as np


def stream(seed: int, *source: str) -> np.random.Generator:
    """The generator of one named source of error.

    Streams are independent, so turning one error on, or adding an object, changes no other draw.
    """
    digest = sha256(repr((int(seed), *source)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest, "big"))
