"""Holding a folder, so that two processes do not write into it."""

import errno
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from fermijump.model.errors import InputError

_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP}
_MARKER = ".lock-marker"


def _refusal(descriptor: int) -> int | None:
    """Lock an open file, or give the error's number. Some releases of filelock take every refusal for a rival."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno
    return None


def _has_locks(folder: Path) -> bool:
    with tempfile.TemporaryFile(dir=folder) as probe:
        return _refusal(probe.fileno()) not in _NO_LOCKS


def _hold_folder_itself(folder: Path, stack: ExitStack) -> None:
    """Deleting the lock's file would free it for a second writer. Windows forbids that, and NFS may refuse this."""
    if sys.platform != "win32":
        stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
        if _refusal(descriptor) == errno.EWOULDBLOCK:
            raise Timeout(str(folder))


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create a folder and hold it. The system drops the lock when the process dies, however it dies.

    A file system without locks gets a marker file instead, which a process that dies elsewhere leaves behind.
    """
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if _has_locks(folder):
                advice = "That process is alive: its lock ends when it does"
                _hold_folder_itself(folder, stack)
                stack.enter_context(FileLock(folder / ".lock", timeout=0))
            else:
                advice = (
                    "This file system has no locks, so that process may have died. Make sure of that on every host, "
                    f"since two writers spoil the folder, and only then delete {folder / _MARKER}"
                )
                stack.enter_context(SoftFileLock(folder / _MARKER, timeout=0))
        except Timeout:
            raise InputError(
                f"{folder} is in use by another process; wait for it, or choose another folder. {advice}"
            ) from None
        except OSError as error:
            raise InputError(f"cannot use {folder} as a folder: {error.strerror}") from None
        yield
