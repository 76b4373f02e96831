"""Random Hamiltonians, written in every dialect and saved in every way, have the spectrum that they define.

The writers and the dense matrices here follow the programs' manuals, and share no code with the readers.
"""

import itertools
import json
import tempfile
import warnings
from functools import cache, reduce
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fermijump import Model, ground_state, load_model, write_fcidump

SITES = 3
SPINS = (0, 1)
RANDOM = st.integers(0, 2**32).map(np.random.default_rng)
SAVINGS = st.tuples(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "shift_jis"]),
    st.sampled_from(["\n", "\r\n", "\r", " \t\r\n"]),
    st.sampled_from([" ", "\t", "   "]),
    st.sampled_from(["", "\n", "\n\n"]),
)
few = settings(max_examples=8)


@cache
def hop(k, l):
    """c†_k c_l by Jordan and Wigner."""
    lower = [[np.diag([1, -1])] * m + [[[0, 1], [0, 0]]] + [np.eye(2)] * (2 * SITES - m - 1) for m in (k, l)]
    return reduce(np.kron, lower[0]).T @ reduce(np.kron, lower[1])


def pair(a, b, c, d):
    """c†_a c†_c c_d c_b."""
    return hop(a, b) @ hop(c, d) - (b == c) * hop(a, d)


def n(site):
    return hop(2 * site, 2 * site) + hop(2 * site + 1, 2 * site + 1)


def matrix_of_model(model):
    assert model.sites == SITES
    total = model.constant * np.eye(4**SITES) + sum(v * hop(*at) for at, v in np.ndenumerate(model.one_body))
    total += sum(v * pair(k, k, l, l) / 2 for (k, l), v in np.ndenumerate(model.interaction))
    terms = zip(model.scattering.modes, model.scattering.values, strict=True)
    return total + sum(v * pair(p, r, q, s) for (p, q, r, s), v in terms)


def matrix_of_integrals(h, eri, core):
    total = core * np.eye(4**SITES)
    for a in SPINS:
        total += sum(v * hop(2 * p + a, 2 * q + a) for (p, q), v in np.ndenumerate(h[a]))
    for block, a, b, weight in zip(eri, (0, 0, 1), (0, 1, 1), (0.5, 1, 0.5), strict=True):
        for (p, q, r, s), v in np.ndenumerate(block):
            total += weight * v * pair(2 * p + a, 2 * q + a, 2 * r + b, 2 * s + b)
    return total


def assert_same_spectrum(model, matrix):
    np.testing.assert_allclose(np.linalg.eigvalsh(matrix_of_model(model)), np.linalg.eigvalsh(matrix), atol=1e-9)


def loaded(files, saving=("utf-8", "\n", " ", "\n"), may_warn="a warning that nothing gives"):
    """The model of the first file. `REMARK` stands for words outside ASCII."""
    encoding, line_end, space, tail = saving
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", may_warn)
        for name, lines in files.items():
            own = encoding if "utf" in encoding or not name.endswith((".toml", ".json")) else "utf-8"
            text = ("\n".join(lines) + tail).replace("REMARK", "格子の表" if own == "shift_jis" else "réseau à 4 µm")
            text = text.replace("\n", line_end).replace(" ", " " if name.endswith(".json") else space)
            (Path(folder) / name).write_bytes(text.encode(own))
        return load_model(Path(folder) / next(iter(files)))


def random_integrals(random, is_fourfold, is_restricted):
    """A repulsion Σ_a L^a_pq L^a_sr. For Lz orbitals, each L changes m by a fixed amount."""
    factors = random.normal(size=(2, 5, SITES, SITES))
    factors = factors[[0, 0]] if is_restricted else factors
    m = np.array([0, 1, -1])
    if is_fourfold:
        factors *= np.subtract.outer(m, m) == np.array([0, 0, 1, 1, 2])[:, None, None]
        factors = np.concatenate([factors, factors.swapaxes(2, 3)], axis=1)
    else:
        factors = factors + factors.swapaxes(2, 3)
    eri = np.array([np.einsum("apq,asr->pqrs", factors[a], factors[b]) for a, b in ((0, 0), (0, 1), (1, 1))])
    h = random.normal(size=(2, SITES, SITES)) * (np.eye(SITES) if is_fourfold else 1)
    return (h + h.swapaxes(1, 2))[[0, 0] if is_restricted else [0, 1]], eri, random.normal()


LISTINGS = {
    "all": lambda i, j, k, l, commute: True,
    "one of eight": lambda i, j, k, l, commute: i >= j and k >= l and (not commute or (i, j) >= (k, l)),
    "one of eight, ascending": lambda i, j, k, l, commute: i <= j and k <= l and (not commute or (i, j) <= (k, l)),
    "both pairs": lambda i, j, k, l, commute: i >= j and k >= l,
    "one of four": lambda i, j, k, l, commute: (
        (i, j, k, l) == max([(i, j, k, l), (j, i, l, k)] + [(k, l, i, j), (l, k, j, i)] * commute)
    ),
}
# Whether the integrals are fourfold, what is listed, and the keys of the header.
FCIDUMPS = {
    "PySCF, Molpro": (False, "one of eight", ""),
    "Qiskit": (False, "one of eight, ascending", ""),
    "Psi4": (False, "both pairs", ""),
    "Q-Chem": (False, "all", ""),
    "block2, real": (False, "all", "IGENERAL=1,"),
    "block2, Lz": (True, "all", "IGENERAL=1, ITGENERAL=1, KSYM=0,1,-1, KMOD=0,"),
    "NECI, momenta": (True, "all", ""),
    "HANDE, Lz": (True, "one of four", "SYML=3*-20, SYMLZ={lz},"),
    "stated": (True, "one of four", "PERMSYM=4,"),
    "guessed": (True, "one of four", ""),
}


def fcidump_lines(h, eri, core, dialect, layout):
    _, listing, keys = FCIDUMPS[dialect]
    stride = 2 if layout == "spin-orbitals" else 1

    def rows(array, *spins):
        places = [at for at in np.ndindex(array.shape) if array[at]]
        if array.ndim == 4:
            places = [at for at in places if LISTINGS[listing](*at, spins[0] == spins[2])]
        elif "ITGENERAL" not in keys:
            places = [at for at in places if at[0] >= at[1]]
        labels = [[stride * p + 1 + (stride - 1) * a for p, a in zip(at, spins, strict=True)] for at in places]
        return [
            f"{array[at]:.15E} ".replace("E", "D" if "Molpro" in dialect else "E")
            + " ".join(map(str, [*own, 0, 0][:4]))
            for at, own in zip(places, labels, strict=True)
        ]

    parts = [rows(eri[0], 0, 0, 0, 0), rows(eri[2], 1, 1, 1, 1), rows(eri[1], 0, 0, 1, 1)]
    parts += [rows(h[0], 0, 0), rows(h[1], 1, 1)]
    keys = keys.format(lz="2*0,2*1,2*-1" if stride == 2 else "0,1,-1")
    keys += {"restricted": "", "blocks": " IUHF=1,", "spin-orbitals": " UHF=.TRUE."}[layout]
    lines = ["! REMARK", f"&FCI NORB={stride * SITES},NELEC=3,MS2=1, ! up/down", keys, "&END"]
    for part in parts[::3] if layout == "restricted" else parts:
        lines += part + ["0.0 0 0 0 0"] * (layout == "blocks")
    return [*lines, f"{core!r} 0 0 0 0"]


@pytest.mark.parametrize(
    ("dialect", "layout"),
    [
        (dialect, layout)
        for dialect, layout in itertools.product(FCIDUMPS, ("restricted", "blocks", "spin-orbitals"))
        if not ("block2" in dialect and layout == "spin-orbitals")
    ],
)
@settings(max_examples=4)
@given(RANDOM, SAVINGS)
def test_fcidump(dialect, layout, random, saving):
    integrals = random_integrals(random, FCIDUMPS[dialect][0], layout == "restricted")
    may_warn = "this FCIDUMP does not show" if dialect == "guessed" else "nothing"
    model = loaded({"FCIDUMP": fcidump_lines(*integrals, dialect, layout)}, saving, may_warn)
    assert model.particles == (2, 1)
    assert_same_spectrum(model, matrix_of_integrals(*integrals))


@pytest.mark.parametrize(("is_fourfold", "is_restricted"), list(itertools.product((False, True), repeat=2)))
@few
@given(RANDOM)
def test_integrals_are_solved_and_written_rightly(tmp_path_factory, is_fourfold, is_restricted, random):
    h, eri, core = random_integrals(random, is_fourfold, is_restricted)
    model, matrix = Model.from_integrals(h, eri, constant=core, particles=(2, 1)), matrix_of_integrals(h, eri, core)
    up, down = (sum(hop(2 * site + spin, 2 * site + spin) for site in range(SITES)).diagonal() for spin in SPINS)
    sector = np.ix_(*[(up == 2) & (down == 1)] * 2)
    assert ground_state(model).energy == pytest.approx(np.linalg.eigvalsh(matrix[sector])[0], abs=1e-9)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        write_fcidump(model, path := tmp_path_factory.getbasetemp() / "written")
    named = [str(own.message).split()[3] for own in caught]
    assert named == ["IUHF=1,"] * (not is_restricted) + ["IGENERAL=1,"] * is_fourfold
    assert_same_spectrum(loaded({"FCIDUMP": path.read_text(encoding="utf-8").splitlines()}), matrix)


@pytest.mark.filterwarnings("ignore:this FCIDUMP has")
@few
@given(RANDOM, st.booleans())
def test_lattice_models_with_exchange_or_without_spin_are_written_rightly(tmp_path_factory, random, spinless):
    t, U, V, J, h = random.normal(size=5)
    options = {"spinless": True, "particles": 2} if spinless else {"U": U, "J": J, "h": h, "particles": (2, 1)}
    model = Model.from_lattice("chain", SITES, t=t, V=V, **options)
    write_fcidump(model, path := tmp_path_factory.getbasetemp() / "written")
    assert ground_state(load_model(path)).energy == pytest.approx(ground_state(model).energy, abs=1e-9)


@few
@given(RANDOM, SAVINGS, st.booleans(), st.booleans())
def test_model_files_with_terms(random, saving, is_fourfold, is_json):
    h, eri, core = random_integrals(random, is_fourfold, True)
    products = [f"{core} []"]
    products += [f"{v} [{2 * p + a}^ {2 * q + a}]" for (p, q), v in np.ndenumerate(h[0]) for a in SPINS]
    for ((p, q, r, s), v), a, b in itertools.product(np.ndenumerate(eri[0]), SPINS, SPINS):
        products.append(f"{v / 2} [{2 * p + a}^ {2 * r + b}^ {2 * s + b} {2 * q + a}]")
    operator = " +\n".join(products)
    files = {"m.toml": ["# REMARK", f"sites = {SITES}", "[[terms]]", f'operator = """{operator}"""']}
    if is_json:
        files = {"m.json": [json.dumps({"sites": SITES, "terms": [{"operator": operator}]}, indent=1)]}
    assert_same_spectrum(loaded(files, saving), matrix_of_integrals(h, eri, core))


def on_both_spins(i, j):
    return hop(2 * i, 2 * j) + hop(2 * i + 1, 2 * j + 1)


def sz(site):
    return (hop(2 * site, 2 * site) - hop(2 * site + 1, 2 * site + 1)) / 2


def plus_conjugate(matrix):
    return matrix + matrix.T


# From HPhi's manual, "Input files for Expert mode".
TWO_SITES = {
    "CoulombInter": lambda i, j: n(i) @ n(j),
    "Hund": lambda i, j: -sum(hop(2 * i + a, 2 * i + a) @ hop(2 * j + a, 2 * j + a) for a in SPINS),
    "Ising": lambda i, j: sz(i) @ sz(j),
    "Exchange": lambda i, j: plus_conjugate(hop(2 * i, 2 * j) @ hop(2 * j + 1, 2 * i + 1)),
    "PairHop": lambda i, j: plus_conjugate(hop(2 * i, 2 * j) @ hop(2 * i + 1, 2 * j + 1)),
}


def doublon(site):
    return hop(2 * site, 2 * site) @ hop(2 * site + 1, 2 * site + 1)


@few
@given(RANDOM, SAVINGS, st.booleans())
def test_standard_input(random, saving, is_antiperiodic):
    t, U, V, mu, h, gamma = random.normal(size=6).tolist()
    keys = {"t": t, "U": U, "V": V, "mu": mu, "h": h, "Gamma": gamma, "phase0": 180 * is_antiperiodic, "L": SITES}
    lines = ["// REMARK", 'model = "Fermion HubbardGC"', "Lattice = Chain", *(f"{k} = {v}" for k, v in keys.items())]
    matrix = 0
    for i, j in [(0, 1), (1, 2), (2, 0)]:
        matrix -= t * (-1 if is_antiperiodic and j == 0 else 1) * plus_conjugate(on_both_spins(i, j))
        matrix += U * doublon(i) + V * n(i) @ n(j) - mu * n(i) - h * sz(i)
        matrix -= gamma * plus_conjugate(hop(2 * i, 2 * i + 1)) / 2
    assert_same_spectrum(loaded({"stan.in": lines}, saving), matrix)


@few
@given(RANDOM, SAVINGS)
def test_expert_mode(random, saving):
    tables, matrix = {name: [] for name in ("Trans", "InterAll", "CoulombIntra", *TWO_SITES)}, 0
    for value in random.normal(size=8).tolist():
        modes = random.integers(2 * SITES, size=4).tolist()
        for own in (modes, modes[::-1]):
            tables["InterAll"].append(" ".join(f"{k // 2} {k % 2}" for k in own) + f" {value:.17f} 0.0")
            matrix += value * hop(*own[:2]) @ hop(*own[2:])
        for k, l in (modes[:2], modes[1::-1]):
            tables["Trans"].append(f"{k // 2} {k % 2} {l // 2} {l % 2} {value:.17f} -0.0")
            matrix -= value * hop(k, l)
    for name, operator in [*TWO_SITES.items(), ("CoulombIntra", doublon)] * 3:
        value, sites = random.normal(), random.permutation(SITES)[: 1 if name == "CoulombIntra" else 2].tolist()
        tables[name].append(" ".join(map(str, sites)) + f" {value:+.17f}")
        matrix += value * operator(*sites)
    files = {"namelist.def": ["# REMARK", "CalcMod c.def", "ModPara m.def", *(f"{k} {k}.def" for k in tables)]}
    files |= {"c.def": ["CalcModel 3"], "m.def": ["-----", "Model_Parameters 0", "-----", f"Nsite {SITES}"]}
    for name, rows in tables.items():
        files[f"{name}.def"] = ["=====", f"N{name} {len(rows)}", "=====", "== REMARK ==", "=====", *rows]
    assert_same_spectrum(loaded(files, saving), matrix)


def wannier_lines(blocks, degeneracies):
    rows = [
        f"{r} 0 0 {m + 1} {own + 1} {block[m, own] * degeneracy:.15f} 0.000000"
        for (r, block), degeneracy in zip(blocks.items(), degeneracies, strict=True)
        for own, m in np.ndindex(block.shape)
    ]
    return ["REMARK", str(len(blocks[0])), str(len(blocks)), " ".join(map(str, degeneracies)), *rows]


def random_blocks(random, orbitals, reach):
    ahead = random.normal(size=(reach + 1, orbitals, orbitals))
    ahead[0] += ahead[0].T.copy()
    return {r: ahead[r] if r >= 0 else ahead[-r].T for r in range(-reach, reach + 1)}


@pytest.mark.parametrize(("boundary", "factor"), [("open", 0), ("periodic", 1), ("antiperiodic", -1)])
@few
@given(RANDOM, SAVINGS, st.sampled_from([1, SITES]))
def test_wannier90_as_the_hopping_of_a_model_file(boundary, factor, random, saving, orbitals):
    blocks, cells, U = random_blocks(random, orbitals, 2), SITES // orbitals, random.normal()
    matrix = U * sum(map(doublon, range(SITES)))
    for (r, block), cell in itertools.product(blocks.items(), range(cells)):
        turns, other = divmod(cell + r, cells)
        matrix += factor ** abs(turns) * sum(
            v * on_both_spins(cell + a, other + b) for (a, b), v in np.ndenumerate(block)
        )
    files = {"m.toml": ['wannier90 = "x_hr.dat"', f"shape = {cells}", f'boundary = "{boundary}"', f"U = {U}"]}
    assert_same_spectrum(loaded(files | {"x_hr.dat": wannier_lines(blocks, [3, 2, 1, 2, 3])}, saving), matrix)


@few
@given(RANDOM, SAVINGS)
def test_hphis_wannier_input(random, saving):
    t, U, J = (random_blocks(random, SITES, 0) for _ in range(3))
    matrix = sum(v * on_both_spins(*at) for at, v in np.ndenumerate(t[0])) - 0.3 * sum(map(n, range(SITES)))
    matrix += 0.5 * sum(U[0][i, i] * doublon(i) for i in range(SITES))
    for i, j in itertools.combinations(range(SITES), 2):
        matrix += 0.5 * U[0][i, j] * n(i) @ n(j)
        matrix += 2 * J[0][i, j] * sum(TWO_SITES[name](i, j) for name in ("Hund", "Exchange", "PairHop"))
    keys = ["model = HubbardGC", "lattice = wannier90", "W = 1", "mu = 0.3", "lambda = 2", "lambda_U = 0.5"]
    files = {"stan.in": [*keys, "CDataFileHead = Ab"], "Ab_geom.dat": ["1 0 0", "0 1 0", "0 0 1", "3", *["0 0 0"] * 3]}
    files |= {f"Ab_{name}r.dat": wannier_lines(blocks, [1]) for name, blocks in zip("huj", (t, U, J), strict=True)}
    assert_same_spectrum(loaded(files, saving), matrix)
