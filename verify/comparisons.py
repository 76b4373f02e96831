"""The two paths side by side. Each function returns how far apart they are."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from fermijump.model.added_modes import ADDED_SITES, real_form
from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import Observables
from fermijump.model.two_body import Scattering
from fermijump.model.unravelling.choice import Recipe, unravel
from fermijump.model.unravelling.jumps import Channel
from fermijump.reference import fock, hamiltonians, lindbladian, majorana
from fermijump.reference.fock import Sparse
from fermijump.trajectories.gaussian import pairs
from fermijump.trajectories.gaussian.frames import Frame, Snapshots

CovarianceUpdate = Callable[[Array, Sequence[Channel]], Array]

# Of a dense identity, relative to the scale of its couplings.
ROUNDING = 1e-12
# Of a sampled value, in standard errors. Errors come from 32 groups, so chance alone passes it once in 10⁶.
STANDARD_ERRORS = 6.0


def distance(first: object, second: object) -> float:
    """The largest difference of two numbers, arrays or sparse matrices."""
    difference = first - second  # type: ignore[operator]
    return float(abs(difference).max()) if hasattr(difference, "max") else float(abs(difference))


def _size(model: Model) -> float:
    """Rounding grows with the number of terms, so large sums are measured against a share of their sum."""
    total = (
        np.abs(model.one_body).sum()
        + np.abs(model.interaction).sum()
        + np.abs(model.scattering.values).sum()
        + abs(model.constant)
    )
    return max(model.scale, float(total) / 100)


def hamiltonian_mismatch(model: Model) -> float:
    """OpenFermion against QuSpin, element by element."""
    built = hamiltonians.openfermion_hamiltonian(model), hamiltonians.quspin_hamiltonian(model)
    return distance(*built) / _size(model)


def added_operator(operator: Sparse, on_added: Sparse) -> Sparse:
    """An even operator of a model times one of the added sites, whose modes are the lowest bits."""
    return sparse.kron(operator, on_added, format="csr")


def imaginary_unit() -> Sparse:
    """B = a†b − b†a, on the added sites alone."""
    a, _, b, _ = fock.creators(2 * ADDED_SITES)
    return a @ b.T - b @ a.T


def with_added_fermion(states: Array) -> Array:
    """Each basis state of a model twice: with a fermion in a, and with one in b."""
    return np.asarray((4**ADDED_SITES * states[:, None] + [0b1000, 0b0010]).ravel())


def mapped_hamiltonian(model: Model) -> Sparse:
    """What the jumps should stand for: H, with B for i if it is complex. This does not use `real_form`."""
    if not model.is_complex:
        return hamiltonians.openfermion_hamiltonian(model)
    H = hamiltonians.operator_matrix(model.to_fermion_operator(), model.modes)
    return added_operator(H.real, sparse.identity(4**ADDED_SITES)) + added_operator(H.imag, imaginary_unit())


def mapping_mismatch(model: Model, *, dressed: bool = False, odd: bool = False, recipe: Recipe = "table") -> float:
    """constant − 𝓛 against H, on the states of one parity. A shift of μ counts as part of the constant."""
    generator = lindbladian.on_fermions(lindbladian.model_superoperator(model, dressed=dressed, recipe=recipe))
    sites = real_form(model).sites
    shifts = fock.occupations(2 * sites) @ np.tile(unravel(model, recipe).shifts, sites)
    difference = (mapped_hamiltonian(model) + generator - sparse.diags(model.constant + shifts)).tocsr()
    return distance(difference[:, np.flatnonzero(fock.even_states(2 * sites) != odd)], 0) / _size(model)


def update_mismatch(update: CovarianceUpdate, covariance: Array, record: Sequence[Channel]) -> float:
    """A covariance update against conjugating the dense state."""
    rho = majorana.conjugated(majorana.gaussian_density(covariance), record)
    return distance(np.asarray(update(covariance.copy(), record)), majorana.covariance_of(rho))


def pair_elements(bra: Frame, ket: Frame, modes: int) -> tuple[float, Array]:
    """⟨a|b⟩, and ⟨a|c†_k c_l|b⟩ with ⟨a|n_k n_l|b⟩, by the trajectory path. The frames have one rank."""
    orbitals, vacancies = (np.array([parts]) for parts in zip(ket.bounded(), bra.bounded(), strict=True))
    states = Snapshots(orbitals, vacancies, np.zeros((1, 2)), np.ones((1, 2)))
    overlap, elements = np.zeros((1, 1)), np.zeros((1, 1, 2, modes, modes))
    # A batch counts its pair twice, with the later trajectory as the bra.
    pairs.add_batch_pairs(states, np.array([[1.0, 0.5]]), np.zeros(2, np.int64), 2, Scattering(), overlap, elements)
    return float(overlap[0, 0]), elements[0, 0]


def deviation(name: str, value: Array, error: Array, exact: Array, scale: float) -> Array:
    """|value − exact| of one observable, in standard errors. What is not a number counts as infinite."""
    rounding = 1e-10 * (np.abs(exact) + (scale if name == "energy" else 1))
    return np.asarray(np.nan_to_num(np.abs(value - exact) / (error + rounding), nan=np.inf))


def deviations(values: Observables, errors: Observables, exact: Observables, scale: float) -> dict[str, Array]:
    return {
        name: deviation(name, getattr(values, name), getattr(errors, name), target, scale)
        for name, target in vars(exact).items()
    }
