"""Putting the files of a page into a folder."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from fermijump.model.errors import InputError
from fermijump.model.writing import write_atomically

_STAGING = ".staging"


def publish(files: dict[str, bytes], folder: Path) -> None:
    """Write everything aside first. Only renames follow, so an old report gives way to a whole new one."""
    staging, listing = folder / _STAGING, folder / ".files"
    try:
        for name, content in files.items():
            for root in (staging, folder):
                (root / name).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(staging / name, content)
        earlier = listing.read_text(encoding="utf-8").split() if listing.exists() else []
        for name in files:
            os.replace(staging / name, folder / name)
        write_atomically(listing, "\n".join(files).encode())
    except OSError as error:
        raise InputError(f"cannot write the report into {folder}: {error.strerror}") from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    # Figures and tables of an earlier report would pass for this one's. Nothing else is touched.
    for path in [*folder.glob("figures/*"), *folder.glob("tables/*")]:
        if (name := path.relative_to(folder).as_posix()) in earlier and name not in files:
            with suppress(OSError):
                path.unlink()
