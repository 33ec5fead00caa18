"""What commands print."""

import json
from collections.abc import Mapping
from math import isfinite
from typing import Any


def print_json(result: Mapping[str, Any]) -> None:
    """Print one strict JSON object. NumPy values become plain ones; NaN and infinity, null."""
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


def printable(text: str) -> str:
    """Text on one line, with no character that a terminal would act on."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(member) for member in value]
    return None if isinstance(value, float) and not isfinite(value) else value
