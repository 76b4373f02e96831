"""Simulated output of HPhi, mVMC, HANDE, ipie, block2 and TeNPy, for the half-filled ring of four sites at U = 4."""

import itertools

import h5py
import numpy as np
from fock_space import annihilators, occupations, ring_hamiltonian
from scipy.linalg import expm
from scipy.signal import lfilter

SITES = 4
N = occupations(SITES)
DOUBLONS = (N[:, 0] * N[:, 1]).sum(axis=0)


def sector(up=2, down=2):
    return np.flatnonzero((N[:, 0].sum(axis=0) == up) & (N[:, 1].sum(axis=0) == down))


LEVELS = np.linalg.eigvalsh(ring_hamiltonian(SITES, 4)[np.ix_(sector(), sector())])
ENERGY = LEVELS[0]


def thermal_energy(beta):
    weights = np.exp(-beta * (LEVELS - ENERGY))
    return weights @ LEVELS / weights.sum()


def series(count, correlation, seed):
    """Of unit variance."""
    return lfilter(
        [(1 - correlation**2) ** 0.5], [1, -correlation], np.random.default_rng(seed).normal(size=count + 200)
    )[200:]


def _write(path, lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n")
    return path


def _standard_input(path, particles, **keys):
    numbers = (
        {"model": "HubbardGC"}
        if particles is None
        else {"model": "Hubbard", "nelec": sum(particles), "2Sz": particles[0] - particles[1]}
    )
    _write(
        path,
        [
            f"{key} = {value}"
            for key, value in ({"lattice": "chain", "L": SITES, "t": 1.0, "U": 4.0} | numbers | keys).items()
        ],
    )


def write_expert_input(folder, U=4.0):
    def table(name, rows):
        _write(folder / name, ["=" * 20, f"Rows {len(rows)}", *["=" * 20] * 3, *rows])

    table(
        "trans.def",
        [f"{i} {s} {(i + step) % SITES} {s} 1.0 0.0" for i in range(SITES) for step in (1, -1) for s in (0, 1)],
    )
    table("coulombintra.def", [f"{i} {U}" for i in range(SITES)])
    _write(folder / "modpara.def", ["Nsite 4", "2Sz 0", "Ncond 4"])
    _write(folder / "calcmod.def", ["CalcType 3", "CalcModel 0"])
    _write(
        folder / "namelist.def", [f"{key} {key.lower()}.def" for key in ("ModPara", "Trans", "CoulombIntra", "CalcMod")]
    )


def _correlations(vector):
    """The rows of one- and of two-body files, as (their indices, their value)."""
    c, modes = annihilators(SITES), list(itertools.product(range(SITES), (0, 1)))
    pairs = [(0, s, j, s) for j, s in modes]
    products = [(0, s, 0, s, j, r, j, r) for j, r in modes for s in (0, 1)] + [
        (0, s, 0, 1 - s, j, 1 - s, j, s) for j, s in modes
    ]

    def value(row):
        image = vector
        for place in reversed(range(0, len(row), 2)):
            operator = c[row[place]][row[place + 1]]
            image = (operator if place % 4 else operator.T) @ image
        return np.vdot(vector, image)

    return {"cisajs": [(row, value(row)) for row in pairs], "cisajscktalt": [(row, value(row)) for row in products]}


def _rows(pairs):
    return ["".join(f"{own:5}" for own in row) + f" {value.real:.10f} {value.imag:.10f}" for row, value in pairs]


def _solved(particles, **couplings):
    states = np.arange(4**SITES) if particles is None else sector(*particles)
    energies, vectors = np.linalg.eigh(ring_hamiltonian(SITES, 4, **couplings)[np.ix_(states, states)])
    return energies, np.eye(4**SITES)[:, states] @ vectors


def write_hphi(folder, method="CG", particles=(2, 2), degrees=0.0, mu=0.0, exct=1, **stated):
    _standard_input(
        folder / "stan.in", particles, **{"method": method, "phase0": degrees, "mu": mu, "exct": exct} | stated
    )
    (energies, vectors), output = _solved(particles, degrees=degrees, mu=mu), folder / "output"
    doublons = DOUBLONS @ np.abs(vectors) ** 2
    if method == "FullDiag":
        numbers = N.sum(axis=(0, 1)) @ np.abs(vectors) ** 2
        _write(output / "Eigenvalue.dat", [f" {n} {energy:.10f} " for n, energy in enumerate(energies)])
        rows = [
            "".join(f"{own:11.6f}" for own in (e, n, 0, 0, d))
            for e, n, d in zip(energies, numbers, doublons, strict=True)
        ]
        _write(output / "zvo_phys.dat", ["  <H>         <N>        <Sz>       <S2>       <D> ", *rows])
        return folder
    blocks = [
        [f"State {n}", f"  Energy  {energies[n]:.16f} ", f"  Doublon  {doublons[n]:.16f} ", "  Sz  0.0 ", ""]
        for n in range(exct)
    ]
    _write(output / "zvo_energy.dat", itertools.chain(*blocks) if method == "CG" else blocks[-1][1:])
    for kind, pairs in _correlations(vectors[:, 0 if method == "CG" else exct - 1]).items():
        _write(output / f"zvo_{kind}{'_eigen0' * (method == 'CG')}.dat", _rows(pairs))
    return folder


def write_tpq(folder, samples=12, steps=150, seed=0, method="TPQ", **stated):
    _standard_input(folder / "stan.in", (2, 2), **{"method": method} | stated)
    states, generator, top = sector(), np.random.default_rng(seed), 8.0 * SITES
    H = ring_hamiltonian(SITES, 4)[np.ix_(states, states)].real
    step = top * np.eye(len(H)) - H if method == "TPQ" else expm(-0.01 * H)
    for sample in range(samples):
        vector, lines = (
            generator.normal(size=(len(H), 2)) @ [1, 1j],
            [" # inv_tmp, energy, phys_var, phys_doublon, phys_num, step_i"],
        )
        for k in range(steps):
            vector /= np.linalg.norm(vector)
            energy, square = np.vdot(vector, H @ vector).real, np.linalg.norm(H @ vector) ** 2
            beta = 2 * k / (top - energy) if method == "TPQ" else 0.02 * k
            lines.append(
                f"{beta:.16f}  {energy:.16f} {square:.16f} {DOUBLONS[states] @ np.abs(vector) ** 2:.16f} 4.0 {k}"
            )
            vector = step @ vector
        _write(folder / "output" / f"SS_rand{sample}.dat", lines)
    return folder


def write_mvmc(folder, above=0.0, measurements=0):
    """An optimisation that ends so far `above` the ground state, or so many measurements of it."""
    _standard_input(folder / "StdFace.def", (2, 2))
    row = f"{{: .18e}} {0: .18e}  {{: .18e}} {0.01: .18e} {0:.18e} {0:.18e}"
    energies = ENERGY + above + 0.01 * series(measurements or 300, 0.0, 1)
    if not measurements:
        energies += 5 * np.exp(-np.arange(300) / 20)
        _write(folder / "output" / "zvo_out_001.dat", [row.format(own, own**2 + 0.1) for own in energies])
    exact = _correlations(_solved((2, 2))[1][:, 0])["cisajs"]
    for n, energy in enumerate(energies[:measurements], start=1):
        _write(folder / "output" / f"zvo_out_{n:03}.dat", [row.format(energy, energy**2 + 0.1)])
        noisy = [
            (index, value + 0.002 * own)
            for (index, value), own in zip(exact, series(len(exact), 0.0, n + 1), strict=True)
        ]
        _write(folder / "output" / f"zvo_cisajs_{n:03}.dat", _rows(noisy))
    return folder


def _hande(path, settings, columns, rows):
    keys = {"nbasis": 8, "nel": 4, "Ms": 0, "nsym": 1, "U": 4.0, "tau": 0.01, "H00": 0.5} | settings
    block = [f'         "{key}": {str(value).lower()},   ' for key, value in keys.items()]
    header = f" #     iterations   Shift                 {columns[0]:22}{columns[1]:22}# states    time    "
    return _write(
        path,
        [
            "",
            "   HANDE",
            "",
            " 1   2   3   4   5   6",
            " -- Start JSON block --",
            " {",
            *block,
            " }",
            " -- End JSON block --",
            header,
            *rows,
            " Timing breakdown",
        ],
    )


def _hande_row(iteration, *numbers):
    return f"{iteration:17}" + "".join(f"{own:22.10E}" for own in numbers) + "     36    0.0003  "


def write_fciqmc(path, off=0.0, **settings):
    steps = np.arange(1, 401)
    population = 10 * np.exp(np.minimum(steps, 80) / 20)
    sums = population * ((ENERGY + off - 0.5) * (1 - np.exp(-steps / 10)) + 0.02 * series(400, 0.7, 2))
    rows = map(_hande_row, 10 * steps, -0.1 * (steps > 80), sums, population)
    return _hande(path, settings, (r"\sum H_0j N_j", "N_0"), rows)


def write_dmqmc(path, off=0.0, **settings):
    rows = []
    for loop in range(8):
        traces = 1000 * (1 + 0.03 * series(11, 0.9, loop))
        energies = np.array([thermal_energy(0.1 * n) for n in range(11)]) + off + 0.01 * series(11, 0.9, 50 + loop)
        rows += [
            f" # Resetting beta... Beta loop = {loop + 1}",
            *map(_hande_row, range(0, 101, 10), 0 * traces, traces, traces * energies),
        ]
    return _hande(path, settings, ("Trace", r"\sum\rho_{ij}H_{ji}"), rows)


def write_ipie(path, off=0.0):
    energies = ENERGY + off + 0.01 * series(200, 0.6, 3) + 2 * np.exp(-np.arange(200) / 4)
    rows = np.array([[40, 40, -9, 40 * own, 40, own, -4, own + 4] for own in energies])
    names = "ENumer EDenom ETotal E1Body E2Body"
    if path.suffix != ".h5":
        lines = [f"{n:17}" + "".join(f"{own:24.16e}" for own in row) for n, row in enumerate(rows)]
        return _write(
            path, ["# ipie version: 0.7.1", f"            Block  Weight  WeightFactor  HybridEnergy  {names}", *lines]
        )
    with h5py.File(path, "w") as file:
        file["block_size_1/data/000000000"] = np.vstack([rows, np.zeros((800, 8))]) + 0j
        file["block_size_1/names/energy"], file["block_size_1/offset/energy"] = names, 3
    return path


def write_block2(path, off=0.0):
    lines = [" Site =     0 /     4 .. Mmpo =     4 DW = 0.00e+00 NNZ =        4"]
    for sweep, (size, weight) in enumerate([(4, 2e-3), (4, 2e-3), (8, 3e-5), (8, 3e-5), (16, 1e-12), (16, 1e-12)]):
        energy = ENERGY + off + 5 * weight * (2 - sweep % 2)
        lines.append(f"Sweep = {sweep:4} | Direction =  forward | Bond dimension = {size:4} | Noise =  1.00e-04")
        lines += [f"Time elapsed =      0.082 | E = {energy:18.10f} | DW = {weight:.5e}", ""]
    return _write(path, [*lines, f"DMRG energy = {energy:20.15f}"])


def write_tenpy(path, off=0.0):
    lines = []
    for sweep, above in enumerate([0.02, 1e-5, 1e-11], start=1):
        lines += [f"INFO    : checkpoint after sweep {sweep}", f"energy={ENERGY + off + above:.16f}, max S=1.1, age=4"]
        lines += [f"max trunc_err = {1e-12 * (sweep > 1):.4e}, max E_trunc = 6.2172e-15", "chi: [4, 16, 4]"]
    return _write(path, lines)
