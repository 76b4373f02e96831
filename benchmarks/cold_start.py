"""The first use of a fresh install, and the mapping of a large lattice."""

from collections.abc import Iterator

from scripts import run_script, scratch
from timing import verdict

_WORK = {
    "verify": "assert fermijump.check_claims().ok",
    "run of a 4-chain": "fermijump.run(fermijump.Model.from_lattice('chain', 4, U=4, particles=(2, 2)))",
}
_MAP = """
model = fermijump.Model.from_lattice("square", (32, 32), boundary="periodic", U=4, particles=(512, 512))
fermijump.describe_mapping(model)
"""


def benchmark() -> Iterator[str]:
    """With an empty cache, then with the full one. Each time is the least of three."""
    for name, code in _WORK.items():
        seconds = [run_script(code, cache=scratch() / f"{name} {turn // 2}").seconds for turn in range(6)]
        cold, warm = min(seconds[::2]), min(seconds[1::2])
        twice = f": {cold / warm:.2f} (at most 2: {verdict(cold <= 2 * warm)})" * (name == "verify")
        yield f"{name}: cold {cold:.1f} s and warm {warm:.1f} s{twice}"


def large_map() -> Iterator[str]:
    yield f"map of 32×32: {run_script(_MAP).seconds:.1f} s"
