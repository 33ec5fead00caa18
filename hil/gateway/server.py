"""The gateway's loop: commands go up from any client, and telemetry comes down to all."""

import os
import select
import socket
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from math import inf
from typing import Any, Self

from flight.link import messages, packets
from flight.records.config import Config
from flight.records.inputs import Frame
from flight.records.message import Message
from flight.records.outputs import Alert
from ground.errors import InputError
from ground.time import format_utc
from hil.bench import Workload
from hil.bench.alerts import alert_json
from hil.gateway.alerts import HeldAlerts
from hil.gateway.client import Client
from hil.gateway.feed import Feed
from hil.gateway.flight_link import FlightLink, rejection
from hil.link import DEFAULT_TIMEOUT_S, Answer
from hil.targets import Target

MOST_CLIENTS = 16  # a control room's worth, with 5 MiB of buffers at worst
_IDLE_WAIT_S = 0.02  # too short for an operator to notice, and long enough not to spin
_COUNTERS = (
    "frames_refused",
    "connections",
    "commands",
    "commands_rejected",
    "telemetry_packets",
    "alerts_raised",
)


class Gateway:
    """Serves `target` at `address`, with no authentication. The caller closes the target.

    config: replaces the monitor's; with none, one that is already running is left as it is
    workload: restarts the monitor on the workload's configuration, and is fed to it at `speed`
    port: 0 takes any that is free
    report_s: how often the monitor is asked for its tracks, conjunctions and advice
    log: is given a line for each connection, alert and reset
    """

    def __init__(
        self,
        target: Target,
        config: Config | None = None,
        *,
        workload: Workload | None = None,
        speed: float = 1.0,
        host: str = "127.0.0.1",
        port: int = 10015,
        report_s: float = 10.0,
        timeout_s: float = DEFAULT_TIMEOUT_S,
        log: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._feed = Feed(workload, speed) if workload else None
        self._log, self._report_s, self._reported = log, report_s, -inf
        self._clients: list[Client] = []
        self._alerts = HeldAlerts()
        self._counters = Counter(dict.fromkeys(_COUNTERS, 0))
        self._link = FlightLink(target, timeout_s, log)
        with ExitStack() as on_failure:
            self._listener = on_failure.enter_context(_listen(host, port))
            self._link.begin(workload.config if workload else config, restart=bool(workload))
            on_failure.pop_all()
        self.address: tuple[str, int] = self._listener.getsockname()[:2]

    def serve(self, duration_s: float = inf) -> None:
        """Raises LinkError if the target is lost."""
        deadline = time.monotonic() + duration_s
        while time.monotonic() < deadline:
            self.poll()

    def poll(self) -> None:
        """One turn: at most a command from each client and a frame, or else a short wait."""
        worked = [self._take_command(client) for client in self._clients] + [self._play()]
        if time.monotonic() - self._reported >= self._report_s:
            self._reported = time.monotonic()
            self._link.execute(messages.Report())
        if not any(worked):
            self._link.listen()
        is_busy = any(worked) or self._link.heard or (self._feed and self._feed.is_due)
        self._relay_telemetry()
        self._tend_connections(0.0 if is_busy else _IDLE_WAIT_S)

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "target": self._link.target.name,
            "host": self.address[0],
            "port": self.address[1],
            "authenticated": False,
            "frames_fed": self._feed.played if self._feed else 0,
            **self._counters,
            "resets": self._link.resets,
            "unacknowledged": [alert_json(alert) for alert in self._alerts.waiting()],
        }

    def close(self) -> None:
        for client in self._clients:
            client.flush()
            client.connection.close()
        self._clients.clear()
        self._listener.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _play(self) -> bool:
        if not (self._feed and self._feed.is_due and self._link.is_idle()):
            return False
        for command in self._feed.take():
            result = self._link.execute(command).ack.result
            self._counters["frames_refused"] += isinstance(command, Frame) and result != "done"
        return True

    def _take_command(self, client: Client) -> bool:
        """Returns whether the target answered one: a flood of bad ones must not drown it out."""
        packet = client.peek()
        is_frame = packets.address(packet)[0] == Frame.APID
        if not packet or (is_frame and not self._link.is_idle()):
            return False
        try:
            command = packets.decode(client.take(), messages.COMMANDS)
        except ValueError as error:
            answer = rejection(error.args[0])
        else:
            answer = self._execute(command, client)
        self._counters["commands"] += 1
        self._counters["commands_rejected"] += answer.ack.result not in ("done", "refused")
        self._relay_telemetry()  # the reply precedes its Ack
        client.answer(packet, answer.ack)
        return answer.ack.apid != 0

    def _execute(self, command: Message, client: Client) -> Answer:
        if isinstance(command, messages.Run) or getattr(command, "mode", "") == "lock-step":
            return rejection("wrong-mode")  # one client could then stop the warnings of all
        if isinstance(command, messages.Hello) and 1 <= command.version <= messages.VERSION:
            client.version = command.version
            command = messages.Hello(mode="free-running")  # the others keep their versions
        answer = self._link.execute(command)
        self._relay_telemetry()
        if isinstance(command, messages.AcknowledgeAlert):
            self._alerts.acknowledge(command)
        elif isinstance(command, messages.Restart):
            self._alerts = HeldAlerts()
        return answer

    def _relay_telemetry(self) -> None:
        while self._link.heard:
            message = self._link.heard.pop(0)
            self._counters["telemetry_packets"] += 1
            for client in self._clients:
                client.send(message)
            if isinstance(message, Alert) and self._alerts.note(message):
                self._counters["alerts_raised"] += 1
                self._log(_described(message))
            elif isinstance(message, messages.LinkStatus) and message.version == 1:
                self._link.recover()  # a board that boots on its own settings gives no other sign

    def _tend_connections(self, wait_s: float) -> None:
        for client in list(self._clients):
            client.flush()
            if client.problem:
                self._drop(client, client.problem)
        readers = {client.connection: client for client in self._clients if client.wants_bytes}
        for ready in select.select([self._listener, *readers], [], [], wait_s)[0]:
            if ready in readers:
                readers[ready].receive()
        self._accept()

    def _accept(self) -> None:
        try:
            connection, (host, port, *_) = self._listener.accept()
            client = Client(connection, f"{host} port {port}")
        except OSError:  # nobody is there, or it has gone already
            return
        if len(self._clients) == MOST_CLIENTS:
            # Refusing the newest would let forgotten connections lock the real ground out.
            self._drop(self._clients[0], "was dropped to make room")
        self._clients.append(client)
        self._counters["connections"] += 1
        self._log(f"client {client.name} connected")
        for alert in self._alerts.waiting():
            client.send(alert)

    def _drop(self, client: Client, why: str) -> None:
        self._clients.remove(client)
        client.connection.close()
        self._log(f"client {client.name} {why}")


def _listen(host: str, port: int) -> socket.socket:
    if not host.strip():
        raise InputError("the host is empty: give an address, or 0.0.0.0 for every interface")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        address = socket.getaddrinfo(host, None, family)[0][4][0]
        listener = socket.create_server((address, port), family=family)
    except (OSError, OverflowError, UnicodeError) as error:
        number = getattr(error, "errno", None) or 0
        why = os.strerror(number) if number > 0 else getattr(error, "strerror", None) or error
        raise InputError(f"cannot listen on {host} port {port}: {why}") from error
    listener.setblocking(False)
    return listener


def _described(alert: Alert) -> str:
    return (
        f"ALERT: track {alert.track} with asset {alert.asset} at {format_utc(alert.tca_ns)}, "
        f"probability of collision {alert.probability:.1e}"
    )
