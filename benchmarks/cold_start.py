"""The first use of a fresh install, and the mapping of a large lattice, beside the last release."""

import itertools
from collections.abc import Iterator

from released import in_turn, run_script, scratch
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
    """Compile time is the wall time with an empty cache, less that with a full one. Each is the least of three."""
    for name, code in _WORK.items():
        seconds = [
            run_script(code, released=released, cache=scratch() / f"{name} {released} {turn}").seconds
            for turn, released, _ in itertools.product(range(3), (True, False), ("cold", "warm"))
        ]
        cold_before, warm_before, cold, warm = (min(seconds[kind::4]) for kind in range(4))
        share = (cold - warm) / (cold_before - warm_before)
        twice = f"; cold is {cold / warm:.1f} times warm (2: {verdict(cold <= 2 * warm)})" * (name == "verify")
        yield (
            f"{name}: cold {cold:.1f} s and warm {warm:.1f} s, released {cold_before:.1f} s and {warm_before:.1f} s; "
            f"{share:.2f} of the compile time{twice}"
        )


def large_map() -> Iterator[str]:
    before, now = in_turn(_MAP)
    yield f"map of 32×32: {now.seconds:.1f} s, released {before.seconds:.1f} s"
