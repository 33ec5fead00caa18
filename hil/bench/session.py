"""A session that outlasts resets, and can let the monitor run freely."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import TypeVar

from flight.link import messages, packets
from flight.records.config import Config
from flight.records.inputs import Frame, NamedStars
from flight.records.message import Message
from flight.records.outputs import Alert
from hil.additions import merge_additions
from hil.bench.checks import is_same_encounter
from hil.link import Answer
from hil.session import LinkSession, View
from hil.targets import Target

_MOST_RESETS_IN_A_ROW = 100
Result = TypeVar("Result")


class _TargetResetError(Exception):
    pass


class ResumingSession(LinkSession):
    """After a reset it sends again what the restored monitor lacks, or all if none was restored.

    `resumed` counts the resets noticed, `cold_starts` those that restored nothing, and
    `repeated_alerts` the alerts that came again and are in `events` only once. `housekeeping`
    holds every such packet heard.
    """

    def __init__(self, target: Target, config: Config, timeout_s: float) -> None:
        self.resumed = self.cold_starts = self.repeated_alerts = 0
        self.housekeeping: list[Message] = []
        self._mode = "lock-step"
        self._accepted: list[Message] = []
        self._alerts: set[bytes] = set()
        self._standing: dict[tuple[int, int], Alert] = {}
        self._unacknowledged: deque[Alert] = deque()
        super().__init__(target, config, timeout_s)
        self.link.listener = self._hear  # not sooner: a board may speak of an earlier run

    def set_mode(self, mode: str) -> None:
        """Take one of `messages.MODES`. While the monitor runs freely, `listen` takes events."""
        self._mode = mode
        self._despite_resets(self._greet_again)

    def listen(self) -> None:
        self.link.listen()
        self._despite_resets(self._acknowledge_alerts)

    def ask_housekeeping(self) -> None:
        self._despite_resets(partial(self._send, messages.Housekeep()))

    def submit_once(self, frame: Frame) -> None:
        """Send a frame that is not to be sent again after a reset."""
        self._despite_resets(partial(super()._apply, frame))
        self.run()

    def view(self) -> View:
        return self._despite_resets(super().view)

    def _apply(self, command: Message) -> bool:
        is_accepted = self._despite_resets(partial(super()._apply, command))
        if is_accepted:
            self._accepted.append(command)
        return is_accepted

    def _run(self, max_steps: int) -> bool:
        is_busy = False
        if self._mode == "lock-step":
            is_busy = self._despite_resets(partial(super()._run, max_steps))
        self._despite_resets(self._acknowledge_alerts)
        return is_busy

    def _take(self, event: Message) -> None:
        """`_hear` has had it."""

    def _drain(self) -> Iterator[Message]:
        return (record for record in super()._drain() if not isinstance(record, messages.EVENTS))

    def _hear(self, message: Message) -> None:
        if isinstance(message, messages.Housekeeping):
            self.housekeeping.append(message)
        elif isinstance(message, messages.StatusAdditions):
            self.housekeeping[-1:] = merge_additions([*self.housekeeping[-1:], message])
        elif isinstance(message, Alert):
            # The outbox holds the latest word, so any of these may stand for a lost raising.
            if message.verdict == "alert" or message.change == "cleared":
                self._unacknowledged.append(message)
            content = packets.pack_fields(message)
            if content in self._alerts:
                self.repeated_alerts += 1
            else:
                self._alerts.add(content)
                self.events.append(self._raised_once(message))
        elif isinstance(message, messages.EVENTS):
            self.events.append(message)

    def _raised_once(self, alert: Alert) -> Alert:
        """A monitor restored to a moment before an alert raises it again, which is an update."""
        standing = self._standing.get((alert.track, alert.asset))
        if alert.change in ("cleared", "passed"):
            self._standing.pop((alert.track, alert.asset), None)
        elif alert.verdict == "alert":
            self._standing[alert.track, alert.asset] = alert
        if alert.change == "raised" and standing and is_same_encounter(alert, standing):
            self.repeated_alerts += 1
            return Alert(**{**alert.as_dict(), "change": "updated"})
        return alert

    def _acknowledge_alerts(self) -> None:
        while self._unacknowledged:
            self._acknowledge(self._unacknowledged[0])
            self._unacknowledged.popleft()

    def _checked(self, command: Message, answer: Answer) -> Answer:
        if self.link.listener and answer.ack.result in ("wrong-mode", "not-configured"):
            raise _TargetResetError
        return super()._checked(command, answer)

    def _despite_resets(self, action: Callable[[], Result]) -> Result:
        for attempt in range(_MOST_RESETS_IN_A_ROW):
            with suppress(_TargetResetError):
                if attempt:
                    self._resume()
                return action()
        raise self.link.target.failure(f"was reset {_MOST_RESETS_IN_A_ROW} times in a row")

    def _resume(self) -> None:
        """Catch up in lock step, so that the burst cannot overflow the monitor's queue."""
        self.resumed += 1
        status = self._send(messages.Hello(mode="lock-step")).reply
        assert status
        first = 0
        if status.restored:
            first = self._latest_frame_by(status.time_ns)
        else:
            self.cold_starts += 1
            self._begin()
        for command in self._accepted[first:]:
            is_held = isinstance(command, NamedStars) and command.time_ns <= status.time_ns
            if is_held and status.restored:
                continue  # the restored calibration would count these stars twice
            self._send(command)
            super()._run(2**31)
        if self._mode != "lock-step":
            self._greet_again()

    def _greet_again(self) -> None:
        """A Hello is never refused for a reset, but its reply is then the first of its kind."""
        if not self._send(messages.Hello(mode=self._mode)).ack.reply_count:
            raise _TargetResetError

    def _latest_frame_by(self, time_ns: int) -> int:
        """That frame goes again too: a snapshot does not vouch for the platform's state."""
        for index in reversed(range(len(self._accepted))):
            command = self._accepted[index]
            if isinstance(command, Frame) and command.time_ns <= time_ns:
                return index
        return 0
