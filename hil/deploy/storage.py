"""Whether a board's filesystem has room, and whether it is safe to write snapshots to it."""

from collections.abc import Mapping

from flight.records.config import Config

_SNAPSHOT_BASE, _SNAPSHOT_PER_TRACK = 12 * 1024, 5 * 1024  # bytes, with every ephemeris and warning
_SNAPSHOTS_HELD = 3  # littlefs keeps a slot's old content until the new is whole
_CACHED_BLOCK = 512  # bytes: what stm32 shows of its internal flash, whose sectors are far larger

LITTLEFS_RECIPE = (
    "import os, pyb, vfs; vfs.umount('/flash'); vfs.VfsLfs2.mkfs(pyb.Flash(start=0)); "
    "vfs.mount(pyb.Flash(start=0), '/flash'); os.chdir('/flash')"
)


def snapshot_bytes(config: Config) -> int:
    return _SNAPSHOT_BASE + _SNAPSHOT_PER_TRACK * config.max_tracks


def storage_needed(files: Mapping[str, bytes], config: Config | None, block_size: int) -> int:
    """In whole blocks. Without a `config` there are no snapshots."""
    sizes = [len(content) for content in files.values()]
    sizes += [snapshot_bytes(config)] * _SNAPSHOTS_HELD if config else []
    return sum(-(-size // block_size) * block_size for size in sizes)


def snapshot_hazard(*, is_fat: bool, is_stm32_flash: bool, block_size: int) -> str | None:
    """Why a power cut during a snapshot could destroy the application, and what to do."""
    if is_fat:
        recipe = (
            f"at the REPL, run `{LITTLEFS_RECIPE}`"
            if is_stm32_flash
            else "run `vfs.VfsLfs2.mkfs` on its block device, or boot without the SD card"
        )
        return (
            "its filesystem is FAT, where a power cut during a snapshot can destroy every file, "
            "and snapshots wear out one sector. Deploy with --no-snapshots, or change to "
            f"littlefs, which erases all files: {recipe}"
        )
    if is_stm32_flash and block_size == _CACHED_BLOCK:
        return (
            "its files are in the stm32's internal flash, where each write erases a whole sector "
            "of other files, even under littlefs. Deploy with --no-snapshots"
        )
    return None
