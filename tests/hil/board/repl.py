"""Run by unix MicroPython, which has no raw REPL: serves one on stdin and stdout.

The argument is "raw" or "main", for what follows a reset. A soft reset is an exit, and the
argument for the next interpreter is then on stderr.
"""

import io
import os
import sys

WINDOW = 2048
BANNER = b"raw REPL; CTRL-B to exit\r\n>"
read, write = sys.stdin.buffer.read, sys.stdout.buffer.write


def execute(source, names):
    try:
        exec(source, names)
    except Exception as error:
        text = io.StringIO()
        sys.print_exception(error, text)
        return text.getvalue().encode()
    return b""


def run(source, names):
    error = execute(bytes(source), names)
    write(b"\x04" + error + b"\x04>")


def paste():
    """Raw-paste mode: the sender is granted one window at a time."""
    source = bytearray()
    write(b"R\x01" + WINDOW.to_bytes(2, "little"))
    while (byte := read(1)) != b"\x04":
        source.extend(byte)
        if len(source) % WINDOW == 0:
            write(b"\x01")
    write(b"\x04")
    return source


def serve(is_raw):
    names, source = {"__name__": "__main__"}, bytearray()
    if is_raw:
        write(BANNER)
    elif "main.py" in os.listdir():
        with open("main.py") as file:
            write(execute(file.read(), names))
    while byte := read(1):
        if byte == b"\x01" and source == b"\x05A":
            run(paste(), names)
        elif byte in b"\x01\x02":
            is_raw = byte == b"\x01"
            write(BANNER if is_raw else b"\r\n>>> ")
        elif byte == b"\x04" and is_raw and source:
            write(b"OK")
            run(source, names)
        elif byte == b"\x04":
            write(b"MPY: soft reboot\r\n")
            sys.stderr.write("raw" if is_raw else "main")
            return
        elif byte != b"\x03":
            source.extend(byte)
            continue
        source = bytearray()


sys.path[:] = ["", sys.path[0]]
exec(os.getenv("BOOT_PY"), {})
serve(sys.argv[1] == "raw")
