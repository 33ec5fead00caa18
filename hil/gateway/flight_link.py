"""The gateway's side of the serial link: it keeps the target running freely, through resets."""

import struct
from collections.abc import Callable

from flight.link import messages
from flight.records.config import Config
from flight.records.inputs import MAX_STARS
from flight.records.message import Message
from ground.errors import LinkError
from hil.link import Answer, Link
from hil.targets import Target

_AFTER_A_RESET = ("wrong-mode", "not-configured")


def rejection(result: str) -> Answer:
    """For a command that does not reach the target. Its Ack names none."""
    fields = dict.fromkeys((field[0] for field in messages.Ack.FIELDS), 0)
    return Answer(messages.Ack(**fields | {"result": result}), None)


class FlightLink(Link):
    """`heard` gathers the target's telemetry, for the caller to empty.

    `config` is the monitor's, as far as it is known: None where a board runs on its own.
    """

    def __init__(self, target: Target, timeout_s: float, log: Callable[[str], None]) -> None:
        super().__init__(target, timeout_s)
        self.heard: list[Message] = []
        self.config: Config | None = None
        self.resets = 0
        self._log = log
        self._was_busy = True

    def begin(self, config: Config | None, restart: bool) -> None:
        """With no `config`, a monitor that is running is left as it is."""
        self.config = config
        if self._greet().configured:
            if config:
                self._require(config)
            if restart:
                self._require(messages.Restart())
        self.listener = self.heard.append  # not sooner: a board may speak of an earlier run

    def execute(self, command: Message) -> Answer:
        """Whatever the command holds, this raises LinkError only if the target is lost."""
        if self._overflows(command):
            return rejection("bad-length")
        try:
            answer = self._deliver(command)  # `send` would make a Config set what it lacks
        except (OverflowError, struct.error):  # a value too large for its field
            return rejection("bad-value")
        except LinkError:
            if self.config or not getattr(command, "detections", None):
                raise
            self._greet()  # if it answers, the frame was too long for a buffer of unknown size
            return rejection("bad-length")
        if answer.ack.result in _AFTER_A_RESET:
            self.recover()
            answer = self._deliver(command)
        if isinstance(command, Config) and answer.ack.result == "done":
            sent = dict(list(command.as_dict().items())[: command.PACKED])
            self.config = Config(**(self.config or command).as_dict() | sent)
        self._was_busy = bool(answer.ack.busy)
        return answer

    def is_idle(self) -> bool:
        """Whether the monitor has done its work, and so has room for a frame."""
        if self._was_busy:
            reply = self.execute(messages.Housekeep()).reply
            self.heard[:] = [message for message in self.heard if message is not reply]
        return not self._was_busy

    def recover(self) -> None:
        self.resets += 1
        outcome = "is restored from its snapshot" if self._greet().restored else "starts afresh"
        self._log(f"target {self.target.name} was reset, and {outcome}")

    def _greet(self) -> Message:
        status = self._require(messages.Hello(mode="free-running")).reply
        assert status
        if not status.configured:
            self.config = self.config or Config()
            self._require(self.config)
        return status

    def _require(self, command: Message) -> Answer:
        answer = self.send(command)
        if answer.ack.result != "done":
            raise self.target.failure(f"rejected {type(command).__name__}: {answer.ack.result}")
        return answer

    def _overflows(self, command: Message) -> bool:
        """The target takes a command beyond its buffer for a damaged one, however often it goes."""
        if self.config and len(getattr(command, "detections", ())) > self.config.max_detections + 1:
            return True
        return len(getattr(command, "stars", ())) > MAX_STARS + 1
