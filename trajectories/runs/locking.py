"""Holding a folder, so that two processes do not write into it."""

import errno
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from fermijump.model.errors import InputError

_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP}


def _has_locks(folder: Path) -> bool:
    """Asked directly, since some releases of filelock take a refusal for another process's lock."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as probe:
            try:
                fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                return error.errno not in _NO_LOCKS
    return True


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create a folder and hold it. The system drops the lock when the process dies, however it dies.

    A file system without locks gets a marker file instead, which a process that dies elsewhere leaves behind.
    """
    lock: BaseFileLock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not _has_locks(folder):
            lock = SoftFileLock(folder / ".lock-marker", timeout=0)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder} is in use by another process; wait for it, or choose another folder. If that process has "
            f"died, perhaps on another host, delete {lock.lock_file} and run the same command again"
        ) from None
    except OSError as error:
        raise InputError(f"cannot use {folder} as a folder: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()
