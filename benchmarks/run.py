"""Runs the benchmarks: all the short ones, those named, or `all`."""

import argparse

import ablation
import against_qutip
import cold_start
import coverage_of_path
import exact_solver
import false_alarms
import independent_coverage
import lattices
import open_shells
import pair_sums
import run_folders
import samplers
import thermal_exact
import thermal_lattices
import thermal_zoo
import unravellings
import zoo_coverage

SHORT = {
    "qutip": against_qutip.benchmark,
    "pairs": pair_sums.all_pairs,
    "scaling": pair_sums.scaling,
    "workers": pair_sums.workers,
    "exact": exact_solver.ring,
    "density": exact_solver.density_models,
    "fci": exact_solver.molecule,
    "drift": samplers.drift,
    "canonical": unravellings.chain,
    "molecules": unravellings.molecules,
    "sweep": samplers.sweep_cost,
    "warm-sweep": thermal_lattices.sweep_cost,
    "gibbs": thermal_exact.eight_ring,
    "map": cold_start.large_map,
}
LONG = {
    "cold": cold_start.benchmark,
    "alarms": false_alarms.right_tables,
    "causes": false_alarms.wrong_numbers,
    "right-runs": false_alarms.right_runs,
    "right-bins": false_alarms.right_correlations,
    "wrong-runs": false_alarms.wrong_runs,
    "folders": run_folders.benchmark,
    "zoo": zoo_coverage.benchmark,
    "ablation": ablation.benchmark,
    "multiplets": open_shells.benchmark,
    "coverage": coverage_of_path.benchmark,
    "path": lattices.known_energies,
    "8x8": lattices.half_filling,
    "warm-zoo": thermal_zoo.benchmark,
    "warm-8x8": thermal_lattices.eight_by_eight,
    "beta-40": thermal_lattices.cold,
    "purified": independent_coverage.benchmark,
    "vectors": thermal_exact.coverage,
    "warm-rings": thermal_exact.large_rings,
    "large": exact_solver.large_sector,
}


def main() -> None:
    known = SHORT | LONG
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"all, or any of: {', '.join(known)}")
    names = parser.parse_args().names or list(SHORT)
    if unknown := set(names) - {"all", *known}:
        parser.error(f"unknown benchmark: {', '.join(unknown)}")
    for name in known if "all" in names else names:
        for line in known[name]():
            print(f"{name:<12}{line}", flush=True)


if __name__ == "__main__":
    main()
