"""Writing a file so that a crash leaves it whole or absent."""

import os
from contextlib import suppress
from pathlib import Path

from fermijump.model.errors import InputError

_PARTIAL = ".partial"


def write_atomically(path: Path, content: bytes) -> None:
    """A link is followed, and a pipe or a device is written into: neither is replaced."""
    partial = None
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(content)
            return
        target = Path(os.path.realpath(path))
        with open(partial := target.with_name(target.name + _PARTIAL), "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}. Finished work is kept; mend the cause and run again"
        ) from None
    finally:
        if partial:
            with suppress(OSError):
                partial.unlink()
