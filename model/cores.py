"""How many cores this process may use."""

import math
import os
from contextlib import suppress
from pathlib import Path

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def usable_cores() -> int:
    """Those it may run on, but no more than the CPU quota of its container."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min([cores, *(math.ceil(quota) for quota in cpu_quotas(_CGROUPS, _MEMBERSHIP))]))


def cpu_quotas(root: Path, membership: Path) -> list[float]:
    """In cores, of the process's control group and those above it, in either version."""
    groups = {Path()}
    with suppress(OSError):
        for line in membership.read_text(encoding="utf-8").splitlines():
            own = Path(line.rpartition(":")[2].lstrip("/"))
            groups |= {own, *own.parents}
    quotas = []
    for group in groups:
        for files in (
            [root / group / "cpu.max"],
            [root / "cpu" / group / f"cpu.cfs_{x}_us" for x in ("quota", "period")],
        ):
            with suppress(OSError, ValueError, ZeroDivisionError):  # absent, or "max"
                quota, period = (int(word) for file in files for word in file.read_text(encoding="utf-8").split())
                quotas += [quota / period] * (quota > 0)
    return quotas
