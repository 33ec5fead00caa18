"""The ground's end of the link: one command at a time, sent until it is acknowledged."""

import re
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from flight.link import packets
from flight.link.framing import Deframer, enframe
from flight.link.messages import TELEMETRY, Ack, FullConfig, Hello
from flight.records.config import Config
from flight.records.message import Message
from hil.targets import Target
from hil.targets.base import PortLostError
from hil.targets.interpreter import last_words

__all__ = ["Answer", "Link"]

DEFAULT_TIMEOUT_S = 20.0
_SENDS_PER_TIMEOUT = 10
_MAX_DAMAGED_SENDS = 200
_LONGEST_PACKET = packets.HEADER_SIZE + max(packets.end_of(record) for record in TELEMETRY)
_TAIL_BYTES = 512
_REOPEN_EVERY_S = 0.02
_TRAILING_TEXT = re.compile(rb"[ -}\r\n\t]{12,}\Z")  # printable, without the frames' flag


@dataclass(frozen=True)
class Answer:
    ack: Ack
    reply: Message | None


class Link:
    """Speaks to the application on `target`, which may be silent for `timeout_s` at most.

    `resent` counts commands sent again, and `corrupt` frames that arrived unreadable. A port that
    vanishes is opened again, for `timeout_s` too. `listener` is given every record that arrives
    but an Ack, asked for or not, and once for each packet.
    """

    def __init__(self, target: Target, timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        self.target = target
        self.resent = 0
        self.corrupt = 0
        self.timeout_s = timeout_s
        self._counts: dict[int, int] = {}
        self._deframer = Deframer(_LONGEST_PACKET)
        self._tail = b""
        self._version = 1  # of the latest Hello that was accepted
        self.listener: Callable[[Message], None] | None = None
        self._latest: dict[int, bytes] = {}  # by APID

    def send(self, command: Message) -> Answer:
        """Have a command executed exactly once, or raise LinkError.

        After a Hello of version 2 a Config goes as a FullConfig, so that all of it is set.
        """
        if type(command) is Config and self._version > 1:
            command = FullConfig(**command.as_dict())
        answer = self._deliver(command)
        if isinstance(command, Hello) and answer.ack.result == "done":
            self._version = command.version
        return answer

    def _deliver(self, command: Message) -> Answer:
        packet = packets.encode(command, self._counts)
        frame = enframe(packet)
        if isinstance(command, Hello):
            self._latest.clear()  # after a reset, the sequence counts start again
        transit_s = (len(frame) + _LONGEST_PACKET) * self.target.seconds_per_byte
        wait_s = self.timeout_s / _SENDS_PER_TIMEOUT + transit_s
        silent = damaged = 0
        while silent < _SENDS_PER_TIMEOUT and damaged < _MAX_DAMAGED_SENDS:
            self.resent += bool(silent or damaged)
            try:
                self.target.write(frame)
                answer = self._await(packets.address(packet), time.monotonic() + wait_s)
            except TimeoutError:
                silent += 1
                continue
            except PortLostError:
                self._reconnect()
                answer = None
            if answer:
                return answer
            damaged += 1
        name = type(command).__name__
        if damaged == _MAX_DAMAGED_SENDS:
            what = f"got no {name} through intact in {damaged} tries: check the line and baud rate"
        else:
            what = f"did not answer {name} in {self.timeout_s:g} s"
        raise self.target.failure(what + self._console_text())

    def listen(self) -> None:
        """Take what comes unasked, for the moment that a read lasts."""
        try:
            list(self._receive())
        except PortLostError:
            self._reconnect()

    def _reconnect(self) -> None:
        deadline = time.monotonic() + self.timeout_s
        while time.monotonic() < deadline:
            time.sleep(_REOPEN_EVERY_S)
            if self.target.reconnect():
                return
        what = f"vanished, and did not come back in {self.timeout_s:g} s"
        raise self.target.failure(what + self._console_text())

    def _await(self, command: tuple[int, int], deadline: float) -> Answer | None:
        """The answer, or None as soon as it is known that the command must go again."""
        replies: dict[tuple[int, int], Message | None] = {(0, 0): None}
        while time.monotonic() < deadline:
            damaged = False
            for address, message in list(self._receive()):
                if not isinstance(message, Ack):
                    replies[address] = message
                    damaged |= message is None
                elif (message.apid, message.count) == command:
                    reply_address = message.reply_apid, message.reply_count
                    if reply_address in replies:
                        return Answer(message, replies[reply_address])
                    damaged = True
                else:
                    damaged |= message.result == "corrupt"
            if damaged:
                return None
        raise TimeoutError

    def _receive(self) -> Iterator[tuple[tuple[int, int], Message | None]]:
        """Each packet that has arrived with its address, or None for a damaged frame."""
        data = self.target.read()
        self._tail = (self._tail + data)[-_TAIL_BYTES:]
        for byte in data:
            packet = self._deframer.push(byte)
            if packet is None:
                continue
            address = packets.address(packet)
            if not packet:
                self.corrupt += 1
                yield address, None
            elif address[0] >= packets.FIRST_TELEMETRY_APID:  # anything else is our own echo
                message = self._decode(packet)
                if self.listener and not isinstance(message, Ack):
                    if packet != self._latest.get(message.APID):  # or an answer came twice
                        self.listener(message)
                    self._latest[message.APID] = bytes(packet)
                yield address, message

    def _decode(self, packet: bytes | memoryview) -> Message:
        try:
            return packets.decode(packet, TELEMETRY)
        except ValueError as error:
            apid = packets.address(packet)[0]
            raise self.target.failure(
                f"sent a packet that this version cannot read (APID {apid:#05x}: {error})"
            ) from error

    def _console_text(self) -> str:
        """What a board printed on the link after its last frame, such as a traceback."""
        text = _TRAILING_TEXT.search(self._tail)
        return last_words(text[0].decode()) if text else ""
