"""Advice on the burn that avoids a conjunction. See docs/avoid.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ground.avoid.advice import Advice, advise

__all__ = ["Advice", "advise"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `lookout --help` need not load SciPy and satkit."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.advice"), name)
