"""Runs the benchmarks: all the short ones, those named, or `all`."""

import argparse

import against_qutip
import coverage_of_path
import exact_solver
import pair_sums
import samplers

SHORT = {
    "qutip": against_qutip.benchmark,
    "pairs": pair_sums.all_pairs,
    "scaling": pair_sums.scaling,
    "workers": pair_sums.workers,
    "exact": exact_solver.ring,
    "drift": samplers.drift,
    "sweep": samplers.sweep_cost,
}
LONG = {"path": samplers.path_targets, "coverage": coverage_of_path.benchmark, "large": exact_solver.large_sector}


def main() -> None:
    known = SHORT | LONG
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"all, or any of: {', '.join(known)}")
    names = parser.parse_args().names or list(SHORT)
    if unknown := set(names) - {"all", *known}:
        parser.error(f"unknown benchmark: {', '.join(unknown)}")
    for name in known if "all" in names else names:
        for line in known[name]():
            print(f"{name:<9}{line}", flush=True)


if __name__ == "__main__":
    main()
