"""Run by unix MicroPython: NOR flash for the real littlefs and FAT drivers, which can lose power.

An erase sets a sector to ones and a write only clears bits. FAT's 512-byte blocks are written as
a Pyboard D writes them: a sector is cached, and then erased and written whole.
"""

SECTOR = 4096
ERASED = b"\xff" * SECTOR
_SYNC, _BLOCK_COUNT, _BLOCK_SIZE, _ERASE = 3, 4, 5, 6


class Flash:
    """`log` lists each operation as (sector, offset, bytes), with None for an erase's offset."""

    def __init__(self, count, sectors=None):
        self.count, self.sectors = count, dict(sectors or {})
        self.log, self.erases = [], [0] * count

    def copy(self):
        return Flash(self.count, self.sectors)

    def apply(self, sector, offset, data):
        old, start = self.sectors.get(sector, ERASED), offset or 0
        end = start + len(data)
        if offset is None:
            self.erases[sector] += 1
        elif old[start:end] != ERASED[start:end]:
            data = bytes([was & new for was, new in zip(old[start:end], data)])  # noqa: B905
        self.sectors[sector] = old[:start] + data + old[end:]
        self.log.append((sector, offset, data))

    def readblocks(self, sector, buffer, offset=0):
        buffer[:] = self.sectors.get(sector, ERASED)[offset : offset + len(buffer)]

    def writeblocks(self, sector, data, offset):
        self.apply(sector, offset, bytes(data))

    def ioctl(self, request, sector):
        if request == _ERASE:
            self.apply(sector, None, ERASED)
        return {_BLOCK_COUNT: self.count, _BLOCK_SIZE: SECTOR}.get(request, 0)


class SmallBlocks:
    """The flash as blocks of 512 bytes."""

    def __init__(self, flash):
        self._flash, self._sector, self._cache = flash, None, bytearray(SECTOR)

    def readblocks(self, block, buffer, offset=0):
        view = memoryview(buffer)
        for at in range(0, len(buffer), 512):
            sector, start = divmod(512 * block + offset + at, SECTOR)
            held = self._flash.sectors.get(sector, ERASED)
            held = self._cache if sector == self._sector else held
            size = min(512, len(buffer) - at)
            view[at : at + size] = held[start : start + size]

    def writeblocks(self, block, data, offset=0):
        for at in range(0, len(data), 512):
            sector, start = divmod(512 * block + offset + at, SECTOR)
            if sector != self._sector:
                self._flush()
                self._flash.readblocks(sector, self._cache)
                self._sector = sector
            part = data[at : at + 512]
            self._cache[start : start + len(part)] = part

    def ioctl(self, request, _):
        if request == _SYNC:
            self._flush()
        return {_BLOCK_COUNT: self._flash.count * SECTOR // 512, _BLOCK_SIZE: 512}.get(request, 0)

    def _flush(self):
        if self._sector is not None:
            self._flash.ioctl(_ERASE, self._sector)
            self._flash.writeblocks(self._sector, self._cache, 0)
        self._sector = None
