"""Stands in for a board's peripherals: UART 1 is a pseudo-terminal, and feeding leaves a file."""

import os


def UART(number, baud, timeout, rxbuf):
    if number != 1:
        raise ValueError(f"UART({number}) doesn't exist")
    return open(int(os.getenv("UART_DESCRIPTOR")), "r+b")


class WDT:
    def __init__(self, timeout):
        self._unfed = timeout

    def feed(self):
        if self._unfed:
            with open("fed", "w") as file:
                file.write(str(self._unfed))
            self._unfed = 0
