"""Run by unix MicroPython in a folder with the bundle and a snapshot: cuts power, or counts wear.

    cuts|wear  littlefs|fat  KIB  PROGRAM_SIZE  SNAPSHOTS  FILE...

The files stand for the application. It prints one JSON object.
"""

import gc
import json
import sys

import vfs
from flash import ERASED, SECTOR, Flash, SmallBlocks

from flight.snapshot import Snapshots

PREFIX = "lookout-"
task, kind = sys.argv[1:3]
kib, program_size, snapshots = map(int, sys.argv[3:6])


def mount(flash):
    if kind == "fat":
        return vfs.VfsFat(SmallBlocks(flash))
    return vfs.VfsLfs2(flash, progsize=program_size)


def content(opener, name):
    with opener(name, "rb") as file:
        return file.read()


def install(files):
    flash = Flash(1024 * kib // SECTOR)
    if kind == "fat":
        vfs.VfsFat.mkfs(SmallBlocks(flash))
    else:
        vfs.VfsLfs2.mkfs(flash, progsize=program_size)
    store = mount(flash)
    for name, data in files.items():
        with store.open(name, "wb") as file:
            file.write(data)
    return flash


def survives(flash, files, sequence):
    """Whether it boots with whole files and the snapshot before, or better, and can save again."""
    try:
        store = mount(flash)
        slots = Snapshots(PREFIX, store.open)
        restored = slots.load()
        if sequence and not (restored and slots.sequence >= sequence):
            return False
        list(slots.save(restored or monitor))
        again = Snapshots(PREFIX, store.open)
        is_saved = again.load() and again.sequence == slots.sequence
        return is_saved and all(content(store.open, name) == files[name] for name in files)
    except OSError:
        return False


def cut_short(flash, sector, offset, data):
    """The flash before this operation, half way along it, and with only some bits changed."""
    yield flash.copy()
    aim = flash.sectors.get(sector, ERASED) if offset is None else data
    for torn in (data[: len(data) // 2], bytes([byte | 0x5A for byte in aim])):
        copy = flash.copy()
        copy.apply(sector, offset, torn)
        yield copy


def cuts(flash, files):
    """In the last of the snapshots: the second makes a new slot, and the third replaces one."""
    slots = Snapshots(PREFIX, mount(flash).open)
    for _ in range(snapshots):
        replayed, flash.log = flash.copy(), []
        list(slots.save(monitor))
    outcomes = []
    for operation in flash.log:
        outcomes += [
            survives(each, files, snapshots - 1) for each in cut_short(replayed, *operation)
        ]
        replayed.apply(*operation)
    lost = len([each for each in outcomes if not each])
    return {"cuts": len(outcomes), "lost": lost, "erases": sum(replayed.erases)}


def wear(flash, files):
    slots, most = Snapshots(PREFIX, mount(flash).open), 0
    flash.log, flash.erases = [], [0] * flash.count
    for _ in range(snapshots):
        for _ in slots.save(monitor):
            most = max(most, len([each for each in flash.log if each[1] is None]))
            flash.log = []
        flash.log = []
    return {
        "bytes": len(content(mount(flash).open, PREFIX + "0")),
        "erases": sum(flash.erases) / snapshots,
        "worst_sector": max(flash.erases) / snapshots,
        "most_in_a_poll": most,
    }


monitor = Snapshots("given-").load()
gc.threshold(1 << 18)  # finding room for a sector is slow among much garbage
application = {name: content(open, name) for name in sys.argv[6:]}
print(json.dumps({"cuts": cuts, "wear": wear}[task](install(application), application)))
