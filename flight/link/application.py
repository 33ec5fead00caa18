"""The flight application: a monitor behind a byte stream."""

from binascii import crc32

from flight.link import messages, packets, version_1
from flight.link.framing import Deframer, enframe
from flight.link.stopwatch import ticks_diff, ticks_us
from flight.link.supervisor import Supervisor
from flight.records.config import Config
from flight.records.inputs import MAX_STARS, Detection, Frame, NamedStars, Star

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from flight.records.message import Message
    from flight.snapshot import Snapshots

_CHUNK_SIZE = 128  # bytes read in one poll, which bounds its time
_BEACON_US = 2_000_000  # between repeats of unacknowledged alerts, and of housekeeping


class Application:
    """Serves the link on `stream`. Without a `config` or a snapshot it waits for the ground's.

    The stream must not block: `readinto(buffer)` and `write(data)` return how many bytes they
    moved, or None for none; `streams.PolledStream` makes a UART so. With `snapshots` it starts from
    the newest, and keeps them fresh. `watchdog` is called at the end of every poll.
    """

    def __init__(
        self,
        stream: "Any",
        config: "Config | None" = None,
        snapshots: "Snapshots | None" = None,
        watchdog: "Callable[[], object] | None" = None,
    ) -> None:
        self._stream, self._watchdog = stream, watchdog
        self._chunk = bytearray(_CHUNK_SIZE)
        self._taken = self._filled = 0
        self._unsent = b""
        self._status = messages.LinkStatus(version=1)  # a ground of version 1 may only listen
        self._unbuilt: Any = None  # the Config of a monitor that could not be built
        self._lock_step = False
        self._last_command: Any = None  # (APID, sequence count, CRC)
        self._last_answer = b""
        self._run: Any = None  # the Run in progress
        self._report: Any = None
        self._steps = 0
        self._beacon = ticks_us()
        self._supervisor = Supervisor(config, snapshots)
        self._size_buffer()

    @property
    def monitor(self) -> "Any":
        """The Monitor, or None."""
        return self._supervisor.monitor

    def poll(self) -> bool:
        """Do a bounded piece of work: at most one write, command, step and part of a snapshot.

        Returns False when there was nothing to do, and then it has allocated nothing.
        """
        worked = self._poll_in_lock_step() if self._lock_step else self._poll_freely()
        if self._watchdog:
            self._watchdog()
        return worked

    def _poll_in_lock_step(self) -> bool:
        if self._supervisor.save():
            pass  # first, so that what has been answered outlasts a reset
        elif self._unsent:
            self._write()
        elif self._run:
            self._continue_run()
        else:
            return self._receive()
        return True

    def _poll_freely(self) -> bool:
        """The monitor steps whatever the link does."""
        supervisor, is_writing = self._supervisor, bool(self._unsent)
        worked = self._write() if is_writing else self._receive()
        if self._lock_step or not supervisor.monitor:
            return worked
        if not self._unsent:
            # Beacons wait for a read, or on a slow line they would shut out every command.
            packet = self._next_packet() or (b"" if is_writing else self._next_beacon())
            if packet:
                self._unsent, worked = enframe(packet), True
        supervisor.trim()
        saved, stepped = supervisor.save(), supervisor.step()
        return worked or saved or stepped

    def _write(self) -> bool:
        sent = self._stream.write(self._unsent)
        if sent:
            self._unsent = self._unsent[sent:]
        return True

    def _next_beacon(self) -> bytes:
        if 0 <= ticks_diff(ticks_us(), self._beacon) < _BEACON_US:
            return b""
        self._beacon = ticks_us()
        supervisor = self._supervisor
        health = supervisor.housekeeping()
        if self._status.version > 1:
            supervisor.packets.append(
                self._encode(messages.additions(messages.StatusAdditions, health))
            )
        supervisor.repeat_alerts()
        return self._spoken(self._encode(health))

    def _size_buffer(self) -> None:
        """One detection or star too many still fits, so that it is refused by name."""
        size = packets.end_of(Frame)
        if self.monitor:
            size += (self.monitor.config.max_detections + 1) * packets.end_of(Detection)
        stars = packets.end_of(NamedStars) + (MAX_STARS + 1) * packets.end_of(Star)
        size = max(size, stars, packets.end_of(messages.FullConfig))
        self._deframer = Deframer(packets.HEADER_SIZE + size)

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
            self._unsent = self._acknowledgement(identity, "corrupt", b"")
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
        supervisor, monitor = self._supervisor, self.monitor
        result = "done"
        reply: Message | None = None
        if isinstance(command, messages.Hello):
            result, reply = self._greet(command)
        elif isinstance(command, Config):
            result = self._configure(command)
        elif not monitor:
            result = "not-configured"
        elif supervisor.was_restored and not self._status.restored:
            result = "wrong-mode"  # until a Hello: the ground must learn of the gap before it grows
        elif isinstance(command, messages.Restart):
            result = self._restart(monitor.config)
        elif isinstance(command, messages.Report):
            self._report = self._reports()
        elif isinstance(command, messages.Housekeep):
            reply = supervisor.housekeeping()
        elif isinstance(command, messages.AcknowledgeAlert):
            supervisor.outbox.acknowledge(command.track, command.asset, command.time_ns)
        elif not isinstance(command, messages.Run):
            result = "done" if messages.apply(command, monitor) else "refused"
            supervisor.must_save |= isinstance(command, messages.LASTING)
        elif self._lock_step:
            self._run = command
            return
        else:
            result = "wrong-mode"
        self._answer(result, self._spoken(self._encode(reply)) if reply else b"")

    def _greet(self, hello: messages.Hello) -> "tuple[str, Message]":
        if not 1 <= hello.version <= messages.VERSION:
            return "wrong-version", messages.LinkStatus()
        supervisor = self._supervisor
        self._status = messages.LinkStatus(
            version=hello.version,
            configured=bool(self.monitor),
            restored=supervisor.was_restored,
            time_ns=self.monitor.time_ns if self.monitor else 0,
        )
        self._lock_step = hello.mode == "lock-step"
        supervisor.trim()
        supervisor.repeat_alerts()
        return "done", self._status

    def _configure(self, command: Config) -> str:
        values = command.as_dict()
        held = self.monitor.config if self.monitor else self._unbuilt
        if held:  # what the packet lacks stays as it is
            for field in Config.FIELDS[command.PACKED :]:
                values[field[0]] = getattr(held, field[0])
        config = Config(**values)
        if not (self.monitor and self.monitor.reconfigure(config)):
            return self._restart(config)
        self._supervisor.must_save = True
        return "done"

    def _restart(self, config: Config) -> str:
        self._report, self._unbuilt = None, config
        try:
            self._supervisor.restart(config)
            self._size_buffer()
        except MemoryError:
            return "no-memory"
        except RuntimeError:
            return "single-precision"
        self._unbuilt = None
        return "done"

    def _reports(self) -> "Iterator[Message]":
        monitor = self.monitor
        record = monitor.status()
        yield record
        yield messages.additions(messages.StatusAdditions, record)
        for record in monitor.tracks():
            yield record
            yield messages.additions(messages.TrackAdditions, record)
        yield from monitor.conjunctions()
        yield from monitor.clearances()
        yield from monitor.advice()
        yield from monitor.pointing()
        yield monitor.calibration()
        yield self._status

    def _next_packet(self) -> bytes:
        """In lock step the monitor waits while this has more, so a report is of one moment."""
        packet, waiting = b"", self._supervisor.packets
        while waiting and not packet:
            packet = self._spoken(waiting.pop(0))
        if self._report and not packet:
            for message in self._report:
                packet = self._spoken(self._encode(message))
                if packet:
                    return packet
            self._report = None
        return packet

    def _spoken(self, packet: bytes) -> bytes:
        """Translated only as it leaves: a Hello may change the version while it waits."""
        return packet if self._status.version > 1 else version_1.translate(packet)

    def _continue_run(self) -> None:
        reply = self._next_packet()
        if not reply and self._steps < self._run.max_steps and self._supervisor.step():
            self._steps += 1
        else:
            self._run = None
            self._answer("done", reply)

    def _encode(self, message: "Message") -> bytes:
        return packets.encode(message, self._supervisor.counts)

    def _answer(self, result: str, reply: bytes = b"") -> None:
        """Answer the command in hand, and keep the bytes in case it comes again."""
        if result not in ("done", "refused"):
            self._status.rejected += 1
        self._unsent = self._last_answer = self._acknowledgement(self._last_command, result, reply)

    def _acknowledgement(self, command: "Any", result: str, reply: bytes) -> bytes:
        reply_apid, reply_count = packets.address(reply)
        ack = messages.Ack(
            apid=command[0],
            count=command[1],
            result=result,
            steps=self._steps if command[0] else 0,
            busy=bool(self.monitor and self.monitor.busy),
            reply_apid=reply_apid,
            reply_count=reply_count,
        )
        return (enframe(reply) if reply else b"") + enframe(self._encode(ack))
