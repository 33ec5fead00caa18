"""Writing a file so that a failure leaves the old one, never half of the new."""

import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from ground.errors import FilePath, InputError

__all__ = ["write_atomically"]


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Write bytes, or text as UTF-8, beside `path`, then move the finished file into place."""
    data = content.encode() if isinstance(content, str) else content
    if Path(path).exists() and not Path(path).is_file():
        Path(path).write_bytes(data)  # a pipe or a device must not be replaced
        return
    target = Path(path).resolve()
    draft = target.with_name(f".lookout-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def check_distinct(
    inputs: Iterable[Path | None],
    outputs: Iterable[Path | None],
    refusal: str = "is named twice, and would be overwritten",
) -> None:
    """Refuse an output that is also an input, or an earlier output."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(refusal, path)
        taken.add(path.resolve())
