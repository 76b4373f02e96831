"""A folder of finished blocks: `task.json`, and one NumPy `.npz` file a block.

Every file is written under another name and then renamed, so a crash leaves it whole or absent.
"""

import io
import json
import platform
import zipfile
import zlib
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.errors import InputError, shown
from fermijump.model.formats.text import FilePath, naming, read_table
from fermijump.model.writing import write_atomically

STORE_VERSION = 4
_READABLE = range(1, STORE_VERSION + 1)
_TASK_FILE = "task.json"

Arrays = dict[str, Array]


class Store:
    def __init__(self, folder: FilePath) -> None:
        self.folder = Path(folder)
        self.torn: list[str] = []

    @property
    def has_task(self) -> bool:
        return (self.folder / _TASK_FILE).exists()

    def manifest(self) -> dict[str, Any]:
        path = self.folder / _TASK_FILE
        with naming(path):
            try:
                table = read_table(path)
            except InputError as error:
                advice = "; delete this file and run the same command again" if self.has_task else ""
                raise InputError(f"{error}{advice}") from None
            if table.get("version") not in _READABLE:
                found = shown(table.get("version"))
                raise InputError(f"this release reads stored runs up to version {STORE_VERSION}, found {found}")
            if not isinstance(table.get("task"), dict) or not _is_seed_list(table.get("seeds")):
                raise InputError("this is not the task of a stored run")
        return table

    def claim(self, task: dict[str, Any], seeds: list[int]) -> None:
        """Make this the folder of a task, or check that it already is."""
        if not self.has_task:
            text = json.dumps(
                {"version": STORE_VERSION, "task": task, "seeds": seeds, "packages": package_versions()}, indent=1
            )
            write_atomically(self.folder / _TASK_FILE, text.encode())
            return
        manifest = self.manifest()
        if different := differences(manifest["task"], task):
            raise InputError(
                f"{self.folder} holds a run with another {different}; it is left as it is, so choose another folder"
            )
        if not all(seed in manifest["seeds"] for seed in seeds):
            raise InputError(
                f"{self.folder} holds a run with seed {', '.join(map(str, manifest['seeds']))}; "
                "give each seed its own folder, and join them with `fermijump merge`"
            )

    def changed_packages(self) -> str:
        """Those that differ from the ones with which the run began, as words."""
        stored, now = self.manifest().get("packages"), package_versions()
        earlier = stored if isinstance(stored, dict) else {}
        return ", ".join(f"{name} {own}" for name, own in earlier.items() if now.get(name, own) != own)

    def names(self, prefix: str) -> list[str]:
        return sorted(path.stem for path in self.folder.glob(f"{prefix}*.npz"))

    def blocks(self, prefix: str) -> Iterator[tuple[str, Arrays]]:
        """Each block once. A run that was extended also holds the short form of what was its last block."""
        forms: dict[str, list[str]] = {}
        # Within a chain of `path`, the blocks of earlier versions come first.
        for name in sorted(self.names(prefix), key=lambda name: ("-t" in name, "-k" in name)):
            forms.setdefault(name.rpartition("-n")[0], []).append(name)
        for names in forms.values():
            for name in sorted(names, key=lambda name: (len(name), name), reverse=True):
                if arrays := self.load(name):
                    yield name, arrays
                    break

    def save(self, name: str, arrays: Arrays) -> None:
        stamped: dict[str, Any] = arrays | {"version": np.array(STORE_VERSION)}
        np.savez(buffer := io.BytesIO(), **stamped)
        write_atomically(self.folder / f"{name}.npz", buffer.getvalue())

    def load(self, name: str) -> Arrays | None:
        """A block, or None if it is absent or torn. The archive's checksums find a torn one."""
        try:
            with open(self.folder / f"{name}.npz", "rb") as file, np.load(file, allow_pickle=False) as archive:
                arrays = {key: archive[key] for key in archive.files}
            found = int(arrays.pop("version"))
        except FileNotFoundError:
            return None
        except (OSError, ValueError, EOFError, KeyError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error):
            self.torn += [] if f"{name}.npz" in self.torn else [f"{name}.npz"]
            return None
        if found not in _READABLE:
            raise InputError(f"{name}.npz has version {found}, and this release reads up to {STORE_VERSION}")
        return arrays


@cache
def package_versions(*more: str) -> dict[str, str]:
    """Of Python and of what the numbers depend on."""
    return {"python": platform.python_version()} | {
        name: version(name) for name in ("fermijump", "numpy", "scipy", "numba", *more)
    }


def _is_seed_list(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(seed, int) for seed in value)


def differences(first: dict[str, Any], second: dict[str, Any]) -> str:
    """The keys in which two tasks differ, as words."""
    return ", ".join(key for key in first | second if first.get(key) != second.get(key))
