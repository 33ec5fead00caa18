"""A terminal server on loopback, in front of a serial port: raw TCP, or pyserial's RFC 2217."""

import os
import select
import socket
import threading
from types import SimpleNamespace

import serial
from serial.rfc2217 import PortManager


class TerminalServer:
    """Serves one client at a time at `url`. `line` holds the settings that clients asked for."""

    def __init__(self, scheme, port):
        self._is_telnet = scheme == "rfc2217"
        self._device = os.open(port, os.O_RDWR | os.O_NOCTTY)
        self.line = serial.serial_for_url("loop://")  # a pseudo-terminal has no modem lines
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"{scheme}://127.0.0.1:{self._listener.getsockname()[1]}"
        self.connections, self._is_open = 0, True
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def drop(self):
        self._client.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._is_open = False
        self._thread.join()
        self._listener.close()
        os.close(self._device)

    def _serve(self):
        while self._is_open:
            if select.select([self._listener], [], [], 0.05)[0]:
                self._client = self._listener.accept()[0]
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.connections += 1
                with self._client as client:
                    try:
                        self._relay(client)
                    except ConnectionError:
                        continue

    def _relay(self, client):
        telnet = self._is_telnet and PortManager(self.line, SimpleNamespace(write=client.sendall))
        while self._is_open:
            ready = select.select([client, self._device], [], [], 0.05)[0]
            if client in ready:
                if not (data := client.recv(4096)):
                    return
                os.write(self._device, b"".join(telnet.filter(data)) if telnet else data)
            if self._device in ready:
                data = os.read(self._device, 4096)
                client.sendall(b"".join(telnet.escape(data)) if telnet else data)
