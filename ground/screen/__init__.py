"""Close approaches between a spacecraft and a catalogue, and the watch list made of them."""

from ground.screen.result import Approach, Screening
from ground.screen.screening import screen
from ground.screen.watch_list import read_watch_list, write_watch_list

__all__ = ["Approach", "Screening", "read_watch_list", "screen", "write_watch_list"]
