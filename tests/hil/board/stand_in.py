"""The nearest thing to a board on a host: real MicroPython behind pseudo-terminals."""

import os
import subprocess
import termios
import threading
import tty
from pathlib import Path

from hil.targets.interpreter import micropython_command

REPL = Path(__file__).with_name("repl.py")


class StandIn:
    """`folder` is its flash, `port` its console and `uart_port` its UART 1.

    `boot` is run after every reset, as a boot.py is.
    """

    def __init__(self, folder, heap_kib, boot=""):
        self.folder, self._heap_kib, self._boot = folder, heap_kib, boot
        self._descriptors = self._console, console, self._uart, uart = *os.openpty(), *os.openpty()
        tty.setraw(console)
        tty.setraw(uart)
        os.set_blocking(self._uart, False)
        self.port, self.uart_port = os.ttyname(console), os.ttyname(uart)
        self._lock = threading.Lock()
        self.power_on()

    def power_on(self):
        self._is_on = True
        termios.tcflush(self._console, termios.TCIFLUSH)  # what came while it was off is lost
        self._start("main")
        self._thread = threading.Thread(target=self._serve_resets)
        self._thread.start()

    def power_off(self):
        with self._lock:
            self._is_on = False
            self._process.kill()
        self._thread.join()

    def close(self):
        self.power_off()
        for descriptor in self._descriptors:
            os.close(descriptor)

    def files(self):
        return {path.name: path.read_bytes() for path in self.folder.iterdir()}

    def _serve_resets(self):
        while (mode := self._process.communicate()[1].decode()) in ("raw", "main"):
            with self._lock:
                if not self._is_on:
                    return
                self._start(mode)

    def _start(self, mode):
        self._process = subprocess.Popen(
            [*micropython_command(), "-X", f"heapsize={self._heap_kib}K", REPL, mode],
            stdin=self._console,
            stdout=self._console,
            stderr=subprocess.PIPE,
            cwd=self.folder,
            pass_fds=(self._uart,),
            env=os.environ | {"UART_DESCRIPTOR": str(self._uart), "BOOT_PY": self._boot},
        )
