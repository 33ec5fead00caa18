"""The flight application: a monitor behind a byte stream."""

import gc
from binascii import crc32

from flight.config import Config
from flight.inputs import Detection, Frame
from flight.link import messages, packets
from flight.link.framing import Deframer, enframe
from flight.monitor import Monitor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from flight.message import Message

_CHUNK_SIZE = 128  # bytes read in one poll, which bounds its time


class Application:
    """Serves the link on `stream`. Without a `config` it waits for one from the ground.

    The stream must not block: `readinto(buffer)` and `write(data)` return how many bytes they
    moved, or None for none, as a `machine.UART` does. `monitor` is the Monitor, or None.
    """

    def __init__(self, stream: "Any", config: "Config | None" = None) -> None:
        self._stream = stream
        self._chunk = bytearray(_CHUNK_SIZE)
        self._taken = self._filled = 0
        self._unsent = b""
        self._counts: dict[int, int] = {}
        self._status = messages.LinkStatus()
        self._lock_step = False
        self._last_command: Any = None  # (APID, sequence count, CRC)
        self._last_answer = b""
        self._run: Any = None  # the Run in progress
        self._steps = 0
        self._configure(config)

    def poll(self) -> bool:
        """Do one bounded piece of work: a write, a command, a packet or a step of the monitor.

        Returns False when there was nothing to do, and then it has allocated nothing.
        """
        if self._unsent:
            self._unsent = self._unsent[self._stream.write(self._unsent) or 0 :]
            return True
        if self._run:
            self._continue_run()
            return True
        received = self._receive()
        if self._lock_step or self._unsent or not self.monitor:
            return received
        message = self._next_message()
        if message:
            self._unsent = enframe(packets.encode(message, self._counts))
            return True
        return self._step() or received

    def _configure(self, config: "Config | None") -> None:
        # Two monitors do not fit the heap: drop all that refers to the old one first.
        self.monitor: Any = None
        self._report: Any = None
        self._events: list[Message] = []
        frame_size = packets.end_of(Frame)
        if config:  # one detection too many still fits, so that the monitor can refuse it by name
            frame_size += (config.max_detections + 1) * packets.end_of(Detection)
        self._deframer = Deframer(packets.HEADER_SIZE + max(frame_size, packets.end_of(Config)))
        if config:
            gc.collect()
            self.monitor = Monitor(config)

    def _receive(self) -> bool:
        """Take bytes as far as the end of one frame. Returns whether there were any."""
        if self._taken == self._filled:
            self._filled = self._stream.readinto(self._chunk) or 0
            self._taken = 0
            if not self._filled:
                return False
        while self._taken < self._filled:
            packet = self._deframer.push(self._chunk[self._taken])
            self._taken += 1
            if packet is not None:
                self._accept(packet)
                break
        return True

    def _accept(self, packet: "bytes | memoryview") -> None:
        apid, count = packets.address(packet)
        identity = apid, count, crc32(packet)
        if not packet:
            self._status.corrupt += 1
            self._unsent = self._acknowledgement(identity, "corrupt", None)
        elif apid >= packets.FIRST_TELEMETRY_APID:
            self._status.rejected += 1  # our own echo: answering it would never end
        elif identity == self._last_command:
            self._status.repeated += 1
            self._unsent = self._last_answer
        else:
            self._last_command, self._steps = identity, 0
            try:
                command = packets.decode(packet, messages.COMMANDS)
            except ValueError as error:
                self._answer(error.args[0])
            else:
                self._execute(command)

    def _execute(self, command: "Message") -> None:
        if isinstance(command, messages.Hello):
            self._status = messages.LinkStatus()
            agreed = command.version == messages.VERSION
            if agreed:
                self._lock_step = command.mode == "lock-step"
            self._answer("done" if agreed else "wrong-version", self._status)
        elif isinstance(command, Config):
            self._answer(self._reconfigure(command))
        elif not self.monitor:
            self._answer("not-configured")
        elif isinstance(command, messages.Report):
            self._report = self._reports()
            self._answer("done")
        elif not isinstance(command, messages.Run):
            self._answer("done" if messages.apply(command, self.monitor) else "refused")
        elif self._lock_step:
            self._run = command
        else:
            self._answer("wrong-mode")

    def _reconfigure(self, config: Config) -> str:
        try:
            self._configure(config)
        except MemoryError:
            return "no-memory"
        except RuntimeError:
            return "single-precision"
        return "done"

    def _reports(self) -> "Iterator[Message]":
        yield self.monitor.status()
        yield from self.monitor.tracks()
        yield from self.monitor.conjunctions()
        yield self._status

    def _next_message(self) -> "Message | None":
        """The monitor does not step while this has more, so a report is of one moment."""
        if self._events:
            return self._events.pop(0)
        if self._report:
            for message in self._report:
                return message
            self._report = None
        return None

    def _step(self) -> bool:
        if not self.monitor.busy:
            return False
        self._events.extend(self.monitor.step())
        return True

    def _continue_run(self) -> None:
        reply = self._next_message()
        if not reply and self._steps < self._run.max_steps and self._step():
            self._steps += 1
        else:
            self._run = None
            self._answer("done", reply)

    def _answer(self, result: str, reply: "Message | None" = None) -> None:
        """Answer the command in hand, and keep the bytes in case it comes again."""
        if result not in ("done", "refused"):
            self._status.rejected += 1
        self._unsent = self._last_answer = self._acknowledgement(self._last_command, result, reply)

    def _acknowledgement(self, command: "Any", result: str, reply: "Message | None") -> bytes:
        packet = packets.encode(reply, self._counts) if reply else b""
        reply_apid, reply_count = packets.address(packet)
        ack = messages.Ack(
            apid=command[0],
            count=command[1],
            result=result,
            steps=self._steps if command[0] else 0,
            busy=bool(self.monitor and self.monitor.busy),
            reply_apid=reply_apid,
            reply_count=reply_count,
        )
        return (enframe(packet) if reply else b"") + enframe(packets.encode(ack, self._counts))
