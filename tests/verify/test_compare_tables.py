"""Tables of bins, series, temperatures, levels and correlations."""

import numpy as np
import pytest
from other_runs import ENERGY, LEVELS, series, thermal_energy
from scipy.special import stdtr

from fermijump import InputError, Model, compare, ground_state, thermal_state
from fermijump.trajectories.runs import run as sampling
from fermijump.verify.compare import blocking
from fermijump.verify.compare.record import Quantity, Splitting
from fermijump.verify.compare.slack import step_bias
from fermijump.verify.compare.solvers import Needs, eigenstates, traced


def ring(sites=4, particles=(2, 2), **options):
    return Model.from_lattice("chain", sites, boundary="periodic", particles=particles, **{"U": 4} | options)


RING, DOPED, BETAS = ring(), ring(3, None, mu=0.7), np.array([0.5, 1, 2, 4])


def causes(found):
    return {cause.id for cause in found.explanations}


def quickly(model, table=None, **options):
    return compare(model, table, seconds=1e-9, **options)


def test_bins_are_averaged_and_few_mean_students_t():
    energies = ENERGY + 0.01 * series(40, 0.0, 0)
    (row,) = compare(RING, {"bin": range(40), "energy": energies}).rows
    assert (row.value, row.error) == pytest.approx((energies.mean(), energies.std(ddof=1) / 40**0.5))
    few = ENERGY + 0.02 + 0.01 * np.array([-1, 1, 0])  # 3.5 errors off
    assert quickly(RING, {"bin": range(3), "energy": few}).verdict == "agrees"
    assert quickly(RING, energy=few.mean(), error=few.std(ddof=1) / 3**0.5).verdict == "differs"


def test_a_series_loses_its_warm_up_and_is_blocked():
    energies = ENERGY + 0.03 * series(2000, 0.8, 1) + np.exp(-np.arange(2000) / 15)
    found = compare(RING, {"step": range(2000), "energy": energies})
    assert found.verdict == "agrees" and "dropped as warm-up" in found.notes[0]
    assert found.bias_error == pytest.approx(0.03 * (9 / 2000) ** 0.5, rel=0.35)
    assert quickly(RING, {"step": range(2000), "energy": energies + 0.015}).verdict == "differs"


@pytest.mark.parametrize(("count", "correlation"), [(20, 0.0), (200, 0.5), (1000, 0.9)])
def test_errors_of_correlated_series_keep_the_rate_of_false_alarms(count, correlation):
    columns, rate = np.array([series(count, correlation, seed) for seed in range(1000)]).T, 0.05
    errors, freedoms, _ = blocking.errors_of(columns - columns.mean(axis=0), is_chain=True)
    alarms = (2 * stdtr(freedoms, -np.abs(columns.mean(axis=0)) / errors) < rate).sum()
    assert abs(alarms - 1000 * rate) < 3.5 * (1000 * rate * (1 - rate)) ** 0.5


def test_a_series_that_is_still_warming_up_decides_nothing():
    steps = np.arange(14)
    way = 0.1 * np.exp(-steps / 30) + 0.003 * np.random.default_rng(0).normal(size=14)
    found = quickly(RING, {"step": steps, "energy": ENERGY + way})
    assert found.verdict == "inconclusive" and "warm-up" in found.summary
    assert quickly(RING, {"step": steps, "energy": ENERGY + way[::-1]}).verdict == "differs"


def test_a_stated_error_from_few_bins_means_students_t():
    table = {"energy": [ENERGY + 0.004], "error": [0.001]}
    found = quickly(RING, table | {"n_bins": [5]})
    assert found.p_value == pytest.approx(2 * stdtr(4, -4), rel=1e-3) and quickly(RING, table).verdict == "differs"
    assert found.verdict == "agrees" and "4.0 errors off" in found.summary and "chance allows 4.6" in found.summary
    with pytest.raises(InputError, match="two bins"):
        compare(RING, table | {"n_bins": [1]})


def test_where_numbers_only_just_differ_a_mistake_that_changes_nothing_is_not_named():
    found = compare(RING, energy=ENERGY + 0.003, error=0.001)
    assert (found.verdict, found.explanations) == ("differs", ())


def test_an_unknown_column_in_even_steps_counts_only_noise():
    degrees = np.arange(0, 180, 20)
    found = quickly(RING, {"phi": degrees, "energy": ENERGY - 0.01 * np.sin(np.radians(degrees))})
    assert found.verdict == "inconclusive" and "The column phi varies" in found.summary
    noise = 0.01 * np.random.default_rng(0).normal(size=9)
    assert quickly(RING, {"phi": degrees, "energy": ENERGY + noise}).verdict == "agrees"
    assert quickly(RING, {"index": range(9), "energy": LEVELS[:9]}).verdict == "agrees"


def test_two_temperatures_in_one_row_must_be_the_same():
    assert compare(RING, {"T": ["0.333"], "beta": [3], "energy": [thermal_energy(3)]}).verdict == "agrees"
    with pytest.raises(InputError, match="T is not 1/beta"):
        compare(RING, {"T": [3], "beta": [3], "energy": [thermal_energy(3)]})


def test_scans_and_mistakes_on_a_twisted_lattice():
    def energy(model):
        return ground_state(model).energy

    hops = [0.5, 2.0]
    scan = {"hopping": hops, "energy": [energy(ring(twist=0.2, t=own)) for own in hops]}
    assert compare(ring(twist=0.2), scan).verdict == "agrees"
    # A pair of mistakes, of which one makes the model real.
    found = compare(ring(twist=0.2, mu=0.7), energy=energy(RING))
    assert "other-boundary" in causes(found) and "without-mu" in causes(found)
    meant, theirs = (
        Model.from_lattice("square", (2, 3), boundary=(word, "periodic"), twist=(0, 0.2), U=4, particles=(1, 1))
        for word in ("periodic", "open")
    )
    assert "single-short-bond" in causes(compare(meant, energy=energy(theirs)))


def test_signs_weight_the_rows():
    generator = np.random.default_rng(0)
    signs = generator.choice([1, -1], 4000, p=[0.75, 0.25])
    energies = ENERGY + 0.05 * (signs - 2) + 0.01 * generator.normal(size=4000)  # the plain mean is 0.075 low
    assert compare(RING, {"sign": signs, "energy": energies}).verdict == "agrees"
    assert quickly(RING, {"energy": energies}).verdict == "differs"
    means = 0.5 + 0.02 * generator.normal(size=30)
    assert (
        compare(RING, {"sign": means, "energy": means * ENERGY + 0.002 * generator.normal(size=30)}).verdict == "agrees"
    )


def test_a_sign_that_is_lost_in_its_noise_decides_nothing():
    signs = np.array([0.1, -0.05, 0.08, 0.02, -0.06, 0.07])
    assert quickly(RING, {"sign": signs, "energy": 3 + 0.001 * series(6, 0.0, 0)}).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("table", "verdict", "expected"),
    [
        (
            {"discarded_weight": [2e-2, 8e-4, 1e-5], "energy": ENERGY + 4 * np.array([2e-2, 8e-4, 1e-5])},
            "agrees",
            set(),
        ),
        ({"chi": [8, 16, 32, 64], "energy": ENERGY + np.array([2e-2, 2e-3, 1e-5, 1e-9])}, "agrees", set()),
        ({"D": [8, 16, 32], "energy": ENERGY + np.array([0.0302, 0.03001, 0.03])}, "differs", {"not-converged"}),
        ({"chi": [8, 16], "energy": ENERGY + np.array([-0.01, 0.0])}, "differs", {"below-ground-state"}),
        # The line through these is within its error, but the best state lies below.
        ({"chi": [4, 8, 16], "energy": ENERGY + np.array([0.3, 0.1, -0.01])}, "differs", {"below-ground-state"}),
        ({"sweep": range(5), "energy": ENERGY + np.array([1, 1e-2, 1e-5, 1e-9, 1e-10])}, "agrees", set()),
        (
            {"sweep": range(5), "energy": ENERGY + 0.01 + np.array([1, 1e-2, 1e-5, 1e-9, 0])},
            "differs",
            {"not-converged"},
        ),
        ({"E_vmc": [ENERGY + 0.04], "error": [0.002]}, "differs", {"not-converged"}),
    ],
)
def test_variational_series_are_never_averaged(table, verdict, expected):
    found = quickly(RING, table)
    assert (found.verdict, causes(found)) == (verdict, expected)


def test_the_tolerance_of_a_number_without_an_error():
    assert [quickly(RING, energy=ENERGY + off).verdict for off in (1e-6, 2e-5)] == ["agrees", "differs"]
    assert [quickly(RING, energy=ENERGY + off, tolerance=off * 1.5).verdict for off in (1e-9, 1e-3)] == ["agrees"] * 2
    assert quickly(RING, energy=ENERGY + 1e-6, tolerance=1e-8).verdict == "differs"
    with pytest.raises(InputError, match="tolerance applies only"):
        compare(RING, energy=ENERGY, error=0.1, tolerance=0.1)


def test_temperatures():
    energies = [thermal_energy(beta) for beta in BETAS]
    for column in ({"beta": BETAS}, {"T": 1 / BETAS}, {"Temperature": 1 / BETAS}):
        assert compare(RING, column | {"energy": energies}).verdict == "agrees"
    assert compare(RING, energy=energies[2], beta=2).against == "the exact thermal state"
    assert compare(RING, {"beta": ["inf", 0], "energy": [ENERGY, LEVELS.mean()]}).verdict == "agrees"
    for beta in (-1, "2", float("nan")):
        with pytest.raises(InputError, match="beta must be"):
            compare(RING, energy=-2, beta=beta)
    with pytest.raises(InputError, match="beta would be ignored"):
        compare(RING, {"beta": BETAS, "energy": energies}, beta=2)


@pytest.mark.parametrize(
    ("theirs", "betas", "cause"),
    [
        (ring(2, (1, 1)), 1 / BETAS, "other-temperature"),
        (ring(2, (1, 1)), 1.2 * BETAS, "other-temperature"),
        (ring(2, None), BETAS, "other-ensemble"),
        (ring(2, (1, 1), U=4.4), BETAS, "other-coupling"),
    ],
)
def test_mistakes_at_a_temperature(theirs, betas, cause):
    energies = [own.energy for own in thermal_state(theirs, betas)]
    assert causes(compare(ring(2, (1, 1)), {"beta": BETAS, "energy": energies, "error": 1e-3})) == {cause}


def test_a_shifted_chemical_potential():
    densities = [own.observables.density.sum() / 2 for own in thermal_state(ring(2, None, mu=-1.3), BETAS)]
    assert causes(compare(ring(2, None, mu=0.7), {"beta": BETAS, "density": densities, "error": 1e-4})) == {
        "shifted-mu"
    }


def test_an_unknown_column_is_not_blamed_on_the_error_bars():
    table = {"flux": [0, 0.1, 0.2, 0.3], "energy": ENERGY + np.array([0, 0.02, -0.03, 0.05]), "error": 0.002}
    for own in (table, {key: table[key] for key in ("flux", "energy")}):
        found = compare(RING, own)
        assert (found.verdict, found.explanations) == ("inconclusive", ()) and "column flux varies" in found.summary
    assert quickly(RING, table, columns={"ignore": "flux"}).verdict == "differs"
    assert quickly(RING, table | {"energy": [-2.3] * 4}).verdict == "differs"


def test_an_error_belongs_to_no_count():
    assert compare(RING, {"L": [4], "error": [0.004], "energy": [ENERGY + 0.003]}).verdict == "agrees"


def test_levels_with_and_without_their_repeats():
    distinct = np.unique(LEVELS.round(9))
    for table in (
        {"level": range(12), "energy": LEVELS[:12]},
        {"state": range(1, 9), "E": distinct[:8]},
        {"eigenvalue": LEVELS},
        {"index": range(12), "energy": LEVELS[:12]},
    ):
        assert compare(RING, table).verdict == "agrees"
    assert "number 2" in quickly(RING, {"level": range(4), "energy": distinct[:4] + np.eye(4)[2] / 100}).summary


@pytest.fixture(scope="module")
def long_table():
    """One quantity a row, from `thermal_state`."""
    taus = [0, 0.5, 1.0, 2.0]
    state = thermal_state(DOPED, 2.0, times=taus)
    own, k = state.observables, 2 * np.pi / 3
    rows = [("energy", {}, state.energy), ("double occupancy", {}, own.double_occupancy.mean())]
    rows += [("density", {}, own.density.sum() / 3)]
    for name, matrix in (
        ("SzSz", own.spin_correlation),
        ("nn", own.density_correlation),
        ("cdagc", own.one_body[..., 0]),
    ):
        rows += [(name, {"r": r}, matrix[0, r]) for r in range(2)]
        rows += [(name, {"k": "2pi/3"}, matrix[0] @ np.cos(k * np.arange(3))), (name, {"i": 1, "j": 2}, matrix[1, 2])]
    rows += [
        ("G", {"r": r, "tau": tau}, state.correlations.green[n, 0, r, 0])
        for n, tau in enumerate(taus)
        for r in range(2)
    ]
    return [{"quantity": name, "beta": 2, **place, "value": float(value), "error": 1e-4} for name, place, value in rows]


def changed(table, **changes):
    return [
        row | {"value": changes.get(row["quantity"].replace(" ", "_"), lambda x, row: x)(row["value"], row)}
        for row in table
    ]


def test_one_quantity_a_row(long_table):
    found = compare(DOPED, long_table)
    assert found.verdict == "agrees" and all(abs(row.distance) < 0.01 for row in found.rows)
    assert {check.name for check in found.identities} == {"sum rules", "G(0⁺) + G(β⁻)"}


def test_mistakes_in_correlations(long_table):
    n = long_table[2]["value"]
    mistakes = {
        "spin-factor": {"SzSz": lambda x, row: 4 * x},
        "spin-sum": {"cdagc": lambda x, row: 2 * x},
        "connected": {"nn": lambda x, row: x - n**2 * ("k" not in row)},
        "green-sign": {"G": lambda x, row: -x},
        "shifted-interaction": {"double_occupancy": lambda x, row: x - n / 2 + 0.25},
    }
    for cause, change in mistakes.items():
        assert causes(compare(DOPED, changed(long_table, **change), seconds=1.0)) == {cause}
    everything = {key: own for change in mistakes.values() for key, own in change.items()}
    assert causes(compare(DOPED, changed(long_table, **everything), seconds=1.0)) == set(mistakes)


def test_a_shifted_interaction_in_one_column():
    interaction = 4 * ground_state(RING).observables.double_occupancy.sum()
    table = {"kinetic_energy": [ENERGY - interaction], "interaction_energy": [interaction - 4], "error": [0.002]}
    assert causes(compare(RING, table, seconds=1.0)) == {"shifted-interaction"}


def test_our_own_csv_and_wide_tables_agree(tmp_path):
    state = thermal_state(DOPED, 1.0, times=[-0.5, 0, 1])
    state.to_csv(tmp_path / "exact.csv")
    found = compare(DOPED, tmp_path / "exact.csv")
    assert found.verdict == "agrees" and {"green", "spin_product", "entropy"} <= {row.observable for row in found.rows}
    assert compare(DOPED, {"tau": [-0.5, 0, 1], "G": state.correlations.green[:, 0, 0, 0]}, beta=1).verdict == "agrees"
    factors = ground_state(RING).structure_factors
    assert compare(RING, {"q": factors.wavevectors[:, 0].round(2), "S(q)": factors.spin}).verdict == "agrees"


@pytest.mark.parametrize(
    ("row", "cause"),
    [({}, "needs two sites"), ({"i": 0, "j": 4}, "from 0 to 3"), ({"k": 1}, "radians"), ({"r": 0.5}, "no two sites")],
)
def test_elements_that_the_model_lacks(row, cause):
    with pytest.raises(InputError, match=cause):
        compare(RING, [{"quantity": "szsz", "value": 0.1, **row}])


def test_one_state_of_a_degenerate_level_is_not_called_wrong():
    found = compare(ring(4, (2, 1)), [{"quantity": "szsz", "i": 0, "j": 1, "value": 0.0123}])
    assert found.verdict == "inconclusive" and "degenerate" in found.summary


LARGE = Model.from_lattice("square", (8, 8), boundary="periodic", U=4, mu=2)


@pytest.mark.parametrize(
    ("rows", "broken"),
    [
        ([("density", {}, 0.97)], "particle-hole symmetry"),
        ([("cdagc", {"r": (1, 1)}, 0.02)], "particle-hole symmetry"),
        ([("szsz", {"r": (0, 0)}, 0.2), ("docc", {}, 0.13)], "sum rules"),
        ([("szsz", {"r": (1, 0)}, -0.06), ("sisj", {"r": (1, 0)}, -0.12)], "spin isotropy"),
        ([("G", {"k": (0, 0), "tau": 0}, -0.1), ("G", {"k": (0, 0), "tau": 4}, -0.8)], "G(0⁺) + G(β⁻)"),
    ],
)
def test_identities_need_no_solution(rows, broken):
    table = [{"quantity": name, **place, "value": value, "error": 1e-3} for name, place, value in rows]
    found = quickly(LARGE, table, beta=4, reference=-180)
    assert found.verdict == "differs" and [check.name for check in found.identities if not check.holds] == [broken]


def test_past_diagonalisation_our_own_path_judges(monkeypatch):
    """Nine separate dimers, whose energy is nine times that of one."""
    model = Model.from_bonds(18, [(i, i + 1) for i in range(0, 18, 2)], U=2, mu=1)
    energy, whole = 9 * thermal_state(Model.from_lattice("chain", 2, U=2, mu=1), 1.0).energy, sampling.run
    # Sweeps in place of seconds, so that the test does not depend on the machine.
    monkeypatch.setattr(
        sampling, "run", lambda *own, budget, **others: whole(*own, trajectories=int(budget), workers=1, **others)
    )

    def judged(off, budget=4000, **columns):
        return compare(model, {"energy": [energy + off], "error": [0.01], **columns}, beta=1, budget=budget)

    assert ((found := judged(0.0)).verdict, found.against, found.is_exact) == ("agrees", "our own `path`", False)
    assert judged(0.25).verdict == "differs"
    assert (found := judged(0.25, dtau=[0.2])).verdict == "inconclusive" and "time step could explain" in found.summary
    assert (found := judged(5.0, budget=8)).verdict == "inconclusive" and "not reliable" in found.notes[0]


@pytest.mark.parametrize(
    ("U", "dt", "is_symmetric"), [(1, 0.1, True), (4, 0.1, True), (8, 0.125, True), (8, 0.05, False)]
)
def test_the_estimate_of_a_steps_bias_covers_the_real_one(U, dt, is_symmetric):
    model, needs = ring(4, None, U=U, mu=U / 2), Needs(False, 1, (), frozenset())
    splitting = Splitting(dt, (np.ones((4, 4)),), is_symmetric, "spin")
    exact, stepped = (traced(eigenstates(model, own, needs, None), 4.0, needs, None) for own in (None, splitting))
    for quantity in map(Quantity, ("energy", "kinetic_energy", "interaction_energy", "double_occupancy")):
        value, other = (own.value(quantity.name, quantity.element, None)[0] for own in (exact, stepped))
        assert 0 < abs(value - other) < step_bias(quantity, value, model, dt, is_symmetric=is_symmetric)


def test_a_negative_energy_is_an_argument_and_a_reference_is_not_called_exact(cli, examples):
    dimer = str(examples / "dimer.toml")
    for arguments in (
        ["-4.8284"],
        ["-4.83", "--error", "0.01"],
        ["--error", "0.01", "-4.83"],
        ["-4.83(1)"],
        ["-48.3e-1"],
    ):
        assert "AGREES" in cli("compare", dimer, *arguments).out
    assert "did you mean '--error'" in cli("compare", dimer, "-4.83", "--eror", "0.01").err
    printed = cli("compare", dimer, "--energy", "-4.83(1)", "--reference", "-4.825(4)").out
    assert "-4.8250 ± 0.0040" in printed and "exact" not in printed
    assert "-55.063(4)" in cli("compare", "--help").out


def test_the_page_shows_the_error_of_a_known_value(tmp_path):
    compare(RING, energy="-2.10(1)", reference="-2.103(4)", out=tmp_path)
    assert "−2.1030 ± 0.0040" in (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "fill: #e0e0e0" in (tmp_path / "figures" / "energy.svg").read_text(encoding="utf-8")
