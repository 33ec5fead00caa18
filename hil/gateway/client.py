"""One ground system's connection. Nothing here blocks, and both buffers are bounded."""

import socket
from struct import unpack_from

from flight.link import messages, packets, version_1
from flight.records.message import Message

MOST_UNSENT = 1 << 18  # bytes: every held alert at once, or twenty reports of 16 tracks
_READ_SIZE = 4096
# Version 0, a command, no secondary header and an APID under 0x100: how each command starts.
_COMMAND_START = 0x10


class Client:
    """`problem` says why the connection must be closed, once it must."""

    def __init__(self, connection: socket.socket, name: str) -> None:
        connection.setblocking(False)
        # Left alone, the kernel would hide megabytes of a stalled client's stale telemetry.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, MOST_UNSENT // 4)
        self.connection, self.name = connection, name
        self.version = messages.VERSION
        self.problem = ""
        self._counts: dict[int, int] = {}
        self._received, self._unsent = bytearray(), bytearray()
        self._has_finished = False  # sending; it may still be listening

    @property
    def wants_bytes(self) -> bool:
        """Not while a whole command waits: TCP then holds a hasty sender back."""
        return not (self._has_finished or self.problem or self.peek())

    def receive(self) -> None:
        try:
            data = self.connection.recv(_READ_SIZE)
        except BlockingIOError:
            return
        except OSError:
            self.problem = "disconnected"
            return
        self._has_finished = not data
        self._received += data

    def peek(self) -> bytes:
        """The next command's packet, if all of it has come."""
        if self._received and self._received[0] != _COMMAND_START:
            # Space packets have no sync marker, so there is no finding the next one.
            self.problem = "was dropped: it sent something that is no command"
        if self.problem or len(self._received) < packets.HEADER_SIZE:
            return b""
        size = packets.HEADER_SIZE + unpack_from(">H", self._received, 4)[0] + 1
        return bytes(self._received[:size]) if len(self._received) >= size else b""

    def take(self) -> bytes:
        packet = self.peek()
        del self._received[: len(packet)]
        return packet

    def send(self, message: Message) -> None:
        """Queue telemetry, in this client's version and with its own sequence counts."""
        if isinstance(message, messages.LinkStatus) and self.version == 1:
            message = messages.LinkStatus(**message.as_dict() | {"version": 1})
        packet = packets.encode(message, self._counts)
        self._unsent += packet if self.version > 1 else version_1.translate(packet)

    def answer(self, command: bytes, ack: Message) -> None:
        """Queue the Ack, renumbered to name the command and its reply as this client knows them."""
        apid, count = packets.address(command)
        reply_count = self._counts.get(ack.reply_apid, 0)
        names = {"apid": apid, "count": count, "reply_count": reply_count}
        self.send(messages.Ack(**ack.as_dict() | names))

    def flush(self) -> None:
        try:
            if self._unsent:
                del self._unsent[: self.connection.send(self._unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self._unsent.clear()
            if not self.peek():  # the commands that it left behind still count
                self.problem = self.problem or "disconnected"
        if len(self._unsent) > MOST_UNSENT:
            self.problem = "was dropped: it has stopped reading"
