"""Simulated run folders in ALF's dialect.

The means are exact at the run's time step, by brute force with the four-valued field summed. The noise is the response
to a few random potentials, so that it is strongly correlated and keeps every identity that a real bin keeps.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cache, reduce

import h5py
import numpy as np
from fock_space import annihilators, occupations, one_body
from scipy.linalg import expm

SQUARE, HEXAGONAL = np.eye(2), np.array([[1, 0], [0.5, 0.75**0.5]])
FIELD = [(1 + s * 6**0.5 / 3, sign * (2 * (3 - s * 6**0.5)) ** 0.5) for s in (1, -1) for sign in (1, -1)]
SCALARS = ("Ener", "Kin", "Pot", "Part")


@dataclass(frozen=True)
class Run:
    lattice: str = "Square"
    L1: int = 4
    L2: int = 1
    t: float = 1.0
    U: float = 4.0
    chem: float = 0.0
    flux: float = 0.0
    bulk: bool = True
    beta: float = 2.0
    dtau: float = 0.25
    checkerboard: bool = True
    symm: bool = True
    mz: bool = True
    tau: bool = False
    projector: bool = False
    directions: int = 4  # of the noise
    # What no parameter file can say, for wrong runs.
    V: float = 0.0
    t2: float = 0.0
    samples_one_bond: bool = False


def geometry(run):
    """The cells, their orbitals, the lattice vectors, and the families of bonds (cell, orbital, orbital, step, t)."""
    legs = run.L2 if run.lattice == "N_leg_ladder" else 2 if run.lattice == "Bilayer_square" else 1
    height = 1 if run.lattice == "N_leg_ladder" else run.L2
    cells = list(itertools.product(*(range(-((own - 1) // 2), own // 2 + 1) for own in (run.L1, height))))
    even, odd = ([cell for cell in cells if sum(cell) % 2 == parity] for parity in (0, 1))

    def along(some, step):
        return [(cell, a, a, step, 0.7 if a and "Bi" in run.lattice else run.t) for cell in some for a in range(legs)]

    rungs = [[(cell, a, a + 1, (0, 0), 0.8) for cell in cells for a in range(first, legs - 1, 2)] for first in (0, 1)]
    if run.lattice == "Triangular":
        columns = [[cell for cell in cells if cell[0] % 2 == parity] for parity in (0, 1)]
        steps = [(1, 0), (0, 1), (-1, 1)] * 2
        families = list(map(along, [even, even, columns[0], odd, odd, columns[1]], steps))
    elif height > 1:
        families = list(map(along, [even, even, odd, odd], [(0, 1), (1, 0)] * 2))
    else:
        families = [along(even, (1, 0)), along(odd, (1, 0))] * (run.L1 > 1) + rungs
    return cells, legs, HEXAGONAL if run.lattice == "Triangular" else SQUARE, [own for own in families if own]


def wavevectors(run):
    """Cartesian. On a square lattice they are in ALF's order."""
    cells, _, vectors, _ = geometry(run)
    return 2 * np.pi * np.array(cells) / (1 + np.ptp(cells, axis=0)) @ np.linalg.inv(vectors).T


def _hopping(run):
    """One matrix a family, each with its share of the chemical potential."""
    cells, legs, _, families = geometry(run)
    lengths, sites = 1 + np.ptp(cells, axis=0), len(cells) * legs
    index = {tuple(cell % lengths): n * legs for n, cell in enumerate(np.array(cells))}
    hops, touched = np.zeros((len(families), sites, sites), complex), np.zeros((len(families), sites))
    for f, family in enumerate(families):
        for cell, a, b, step, t in family:
            i, j = index[tuple(cell % lengths)] + a, index[tuple(np.add(cell, step) % lengths)] + b
            turns = step[0] / run.L1 if run.bulk else cell[0] + step[0] > run.L1 // 2
            hops[f, i, j] -= t * np.exp(2j * np.pi * run.flux * turns)
            touched[f, [i, j]] += 1
    hops += hops.conj().swapaxes(1, 2)
    return [own - run.chem * np.diag(count / touched.sum(axis=0)) for own, count in zip(hops, touched, strict=True)]


def _measured(run, step, matrix, U):
    """By the name of its file: a scalar, or ([k, τ, orbital, orbital], the background)."""
    cells, legs, vectors, _ = geometry(run)
    c, n, slices = annihilators(len(matrix)), occupations(len(matrix)), round(run.beta / run.dtau)
    powers = list(itertools.accumulate([step] * slices, np.matmul, initial=np.eye(len(step))))
    if run.projector:
        half = (n.sum(axis=0) == len(matrix) // 2).all(axis=0)
        end = reduce(lambda own, _: own @ own / np.abs(own).max() ** 2, range(8), step * np.outer(half, half))
    later = [end @ own for own in powers] if run.projector else powers
    state = later[-1] / np.trace(later[-1])
    phases = np.exp(-1j * wavevectors(run) @ (np.array(cells) @ vectors).T)

    def correlation(left, right, times):
        found = []
        for m in times:
            first = np.array([(later[slices - m] @ own).ravel() for own in left])
            second = np.array([(powers[m] @ own).T.ravel() for own in right])
            found.append((first @ second.T / np.trace(later[-1])).reshape(len(cells), legs, len(cells), legs))
        return np.einsum("ki,tiajb,kj->ktab", phases, np.array(found), phases.conj()) / len(cells)

    def mean(diagonal):
        return (diagonal @ state.diagonal()).real

    kinetic, potential = (one_body(matrix) * state.T).sum().real, mean(U @ (n[:, 0] * n[:, 1]))
    found = {
        "Ener_scal": kinetic + potential,
        "Kin_scal": kinetic,
        "Pot_scal": potential,
        "Part_scal": mean(n.sum(axis=(0, 1))),
    }
    up, down = ([pair[s] for pair in c] for s in (0, 1))
    created, flips = [[own.T for own in some] for some in (up, down)], [a.T @ b for a, b in c]
    for suffix, times in {"eq": [0], "tau": range(slices + 1) if run.tau else None}.items():
        if times is None:
            continue
        pairs = list(zip(created, (up, down), strict=True))
        green = sum(
            correlation(*pair, times) if suffix == "eq" else correlation(*pair[::-1], times) / 2 for pair in pairs
        )
        found[f"Green_{suffix}"] = green, np.zeros(legs)
        for name, sign in (("SpinZ", -1), ("Den", 1)):
            operators = [a.T @ a + sign * b.T @ b for a, b in c]
            found[f"{name}_{suffix}"] = (
                correlation(operators, operators, times),
                mean(n[:, 0] + sign * n[:, 1]).reshape(-1, legs).mean(axis=0),
            )
        if run.mz:
            back = [own.T for own in flips]
            across = correlation(flips, back, times) + correlation(back, flips, times)
            found[f"SpinXY_{suffix}"] = across, np.zeros(legs)
            found[f"SpinT_{suffix}"] = (found[f"SpinZ_{suffix}"][0] + 2 * across) / 3, np.zeros(legs)
    return found


@cache
def means_and_directions(run):
    families = _hopping(run)
    matrix = sum(families)
    sites, n = len(matrix), occupations(len(matrix))
    U = np.resize([run.U, 3.0 if "Bi" in run.lattice else run.U], sites)
    if not run.checkerboard:
        sampled = matrix.diagonal() * np.eye(sites)
        factors = [(sampled + (matrix - sampled) / (1 + run.samples_one_bond), 1.0)]
    elif run.symm:
        order = [families[-1], *families[1:-1]][: len(families) - 1]
        factors = [*((own, 0.5) for own in order), (families[0], 1.0), *((own, 0.5) for own in reversed(order))]
    else:
        factors = [(own, 1.0) for own in families]
    factors += [(-run.t2 * np.roll(np.eye(sites), 2, axis=0), 1.0)] * bool(run.t2)
    halves = [expm(-run.dtau * share / 2 * one_body(own if run.flux else own.real)) for own, share in factors]
    hopping, half = reduce(np.matmul, [own @ own for own in halves]), reduce(np.matmul, halves)
    coupled, sign = (n[:, 0] - n[:, 1], 1) if run.mz else (n.sum(axis=1) - 1, -1)
    strengths = np.sqrt(sign * run.dtau * U[:, None] / 2 + 0j)
    field = sum(weight / 4 * np.exp(strengths * eta * coupled) for weight, eta in FIELD).real.prod(axis=0)
    charge = n.sum(axis=1) - 1
    field = field * np.exp(-run.dtau * run.V * (charge * np.roll(charge, 1, axis=0)).sum(axis=0))
    left, right = (half, hopping @ np.linalg.inv(half)) if run.symm else (np.eye(len(field)), hopping)
    generator, modes = np.random.default_rng(0), n.reshape(2 * sites, -1) - 0.5
    found = []
    for number in range(1 + run.directions):
        couplings = generator.normal(size=(2 * sites, 2 * sites + 1)) * 0.05 * run.dtau * bool(number)
        noise = np.exp(((couplings[:, 1:] @ modes + couplings[:, :1]) * modes).sum(axis=0))
        found.append(_measured(run, left * (field * noise) @ right, matrix, U))
    return found


def bins_of(run, count=20, seed=0, noise=0.3, sign=1.0, correlation=0.0):
    """By file: the signs, the values times the signs, and the backgrounds times the signs."""
    (exact, *others), generator = means_and_directions(run), np.random.default_rng(seed)
    draws = generator.normal(size=(count, len(others)))
    for row in range(1, count):
        draws[row] = correlation * draws[row - 1] + (1 - correlation**2) ** 0.5 * draws[row]
    signs, found = sign + (1 - sign) * 0.1 * generator.normal(size=count), {}
    for name, parts in exact.items():
        found[name] = [signs]
        for number, part in enumerate(parts if isinstance(parts, tuple) else [parts]):
            changes = np.array(
                [(own[name][number] if isinstance(parts, tuple) else own[name]) - part for own in others]
            )
            found[name].append(np.multiply.outer(signs, part) + noise * np.tensordot(draws, changes, 1))
    return found


def parameters(run, count=20):
    flag = {True: ".T.", False: ".F."}
    return (
        f"""! Simulated: no program ran.
&VAR_ham_name
ham_name = "Hubbard"
/
&VAR_lattice
L1 = {run.L1}
L2 = {run.L2}
Lattice_type = "{run.lattice}"
/
&VAR_Model_Generic
Checkerboard = {flag[run.checkerboard]}
Symm = {flag[run.symm]}
N_SUN = 2
Phi_X = {run.flux}d0
Bulk = {flag[run.bulk]}
Dtau = {run.dtau}d0
Beta = {run.beta}d0
Projector = {flag[run.projector]}
Theta = 30.d0
/
&VAR_QMC
NBin = {count}
Ltau = {int(run.tau)}
/
&VAR_errors
n_skip = 1
/
&VAR_Hubbard
Mz = {flag[run.mz]}
ham_T = {run.t}d0
ham_chem = {run.chem}d0
ham_U = {run.U}d0
"""
        + "ham_T2 = 0.7d0\nham_Tperp = 0.8d0\nham_U2 = 3.d0\n" * (geometry(run)[1] > 1)
        + "/\n"
    )


def _pair(value):
    return f"({value.real:25.17E},{value.imag:25.17E})"


def _write_text(folder, run, name, signs, values, background=None):
    lines = []
    for number, sign in enumerate(signs):
        if background is None:
            lines.append(f"{2:10} {_pair(values[number] + 0j)}{sign:26.17E}")
            continue
        cells, times, legs, _ = values.shape[1:]
        lines.append(f"{sign:25.17E}{legs:11}{cells:11}" + f"{times:11}{run.dtau:26.17E}" * name.endswith("tau"))
        lines += map(_pair, background[number] + 0j)
        for k, own in zip(wavevectors(run), values[number], strict=True):
            lines += [f"{k[0]:25.17E} {k[1]:25.17E}", *map(_pair, own.ravel())]
    (folder / name).write_text("\n".join(lines) + "\n")


def _write_hdf5(folder, run, name, signs, values, background=None):
    def split(array):
        return np.stack([array.real, array.imag], axis=-1)

    with h5py.File(folder / "data.h5", "a") as file:
        file[f"{name}/sign"] = signs
        file[f"{name}/obser"] = split(values[:, None] if background is None else values.transpose(0, 4, 3, 2, 1))
        if background is not None:
            file[f"{name}/back"] = split(background)
        file.require_group("parameters/var_hubbard").attrs["ham_u"] = run.U


def _write_analysed(folder, run, name, signs, values, background=None):
    """ALF's recipe: the mean of the ratios that leave one bin out, and their spread times √n."""
    count = len(signs) - 1

    def ratios(array):
        return ((array[1:].sum(axis=0) - array[1:]).T / (signs[1:].sum() - signs[1:])).T

    def row(samples):
        return "".join(
            f"{own:26.17E}" for part in (samples.real, samples.imag) for own in (part.mean(), part.std() * count**0.5)
        )

    if background is None:
        header = f" Effective number of bins, and bins: {count:12}{count + 1:12}"
        (folder / f"{name}J").write_text(f"{header}\n\n{1:11}{row(ratios(values))[:52]}\n\n{2:11}{row(signs)[:52]}\n")
        return
    (cells, legs, vectors, _), k, samples, means = geometry(run), wavevectors(run), ratios(values), ratios(background)
    samples[:, ~k.any(axis=1)] -= len(cells) * np.einsum("ba,bc->bac", means, means)[:, None, None]
    r = np.array(cells) @ vectors
    in_r = np.einsum("rk,bk...->br...", np.exp(1j * r @ k.T), samples) / len(cells)
    for letter, points, own in (("K", k, samples), ("R", r, in_r)) if name.endswith("eq") else ():
        lines = []
        for n, point in enumerate(points):
            lines.append(f"{point[0]:26.17E}{point[1]:26.17E}")
            lines += [f"{a + 1:11}{b + 1:11}{row(own[:, n, 0, a, b])}" for a, b in np.ndindex(legs, legs)]
        (folder / f"{name}J{letter}").write_text("\n".join(lines) + "\n")
    if name.endswith("tau"):
        curves = {f"{x:.2f}_{y:.2f}": samples[:, n] for n, (x, y) in enumerate(k) if min(x, y) >= 0}
        for suffix, own in (curves | {"R0": in_r[:, cells.index((0, 0))]}).items():
            (path := folder / f"{name[:-4]}_{suffix}").mkdir(exist_ok=True)
            lines = [f"{m * run.dtau:26.17E}{row(own[:, m].trace(axis1=1, axis2=2))[:52]}" for m in range(own.shape[1])]
            (path / "g_dat").write_text(
                "\n".join([f"{len(lines):11}{count:11}{run.beta:26.17E}{legs:11} P", *lines]) + "\n"
            )
        integrals = np.trapezoid(samples.trace(axis1=3, axis2=4), dx=run.dtau, axis=2)
        (folder / f"{name}JK").write_text(
            "".join(f"{x:26.17E}{y:26.17E}{row(integrals[:, n])}\n" for n, (x, y) in enumerate(k))
        )


WRITERS = {"text": _write_text, "hdf5": _write_hdf5, "analysed": _write_analysed}


def write_alf(folder, run, *, kinds=("text",), stated=None, bins=None, **noise):
    """The results are those of `run`. The parameters are too, but for the `stated` changes."""
    folder.mkdir(parents=True, exist_ok=True)
    bins = bins or bins_of(run, **noise)
    (folder / "parameters").write_text(parameters(replace(run, **stated or {}), len(next(iter(bins.values()))[0])))
    for kind, (name, parts) in itertools.product(kinds, bins.items()):
        WRITERS[kind](folder, run, name, *parts)
    return folder
