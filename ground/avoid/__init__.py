"""Advice on the burn that avoids a conjunction. See docs/avoid.md."""

from ground.avoid.advice import Advice, advise
from ground.avoid.ephemeris import post_burn_ephemeris
from ground.avoid.screening import screen_after_burn

__all__ = ["Advice", "advise", "post_burn_ephemeris", "screen_after_burn"]
