"""Advice on the burn that avoids a conjunction. See docs/avoid.md."""

from ground.avoid.advice import Advice, advise

__all__ = ["Advice", "advise"]
