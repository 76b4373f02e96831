"""Short names for dense operators, so that a check reads like the line of the paper."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from functools import reduce

import numpy as np
from scipy.linalg import expm

from fermijump.model.arrays import Array
from fermijump.model.hamiltonian import Model
from fermijump.model.unravelling.jumps import Channel, Kind
from fermijump.model.unravelling.table import map_model
from fermijump.reference import fock, lindbladian, majorana
from fermijump.reference.hamiltonians import openfermion_hamiltonian
from fermijump.trajectories.gaussian.frames import Snapshots
from fermijump.verify.comparisons import distance


class Algebra:
    """Majoranas `w` and, on the Fock space, `cdag`, `c` and `n`."""

    def __init__(self, sites: int = 2) -> None:
        self.sites, self.modes = sites, range(2 * sites)
        self.w = majorana.majoranas(sites)
        self.cdag = np.array([matrix.toarray() for matrix in fock.creators(2 * sites)])
        self.c = self.cdag.swapaxes(1, 2)
        self.n = self.cdag @ self.c
        self.one = np.eye(4**sites)
        self.is_even = fock.even_states(2 * sites)
        self.pairs = list(itertools.permutations(self.modes, 2))

    def mapped(self, action: Callable[[Array], Array]) -> Array:
        """A linear map of ρ as a matrix on the Fock space, by Eq. 5."""
        return np.array([majorana.fock_vector(action(majorana.density_matrix(state))) for state in self.one]).T

    def L(self, jump: Array) -> Array:
        """𝓛[jump] on the Fock space."""
        return np.asarray(lindbladian.on_fermions(lindbladian.dissipator(jump)).toarray())

    def jump(self, kind: Kind, *modes: int) -> Array:
        return majorana.jump_matrix(Channel(kind, modes, 1.0), self.sites)

    def jumps(self) -> list[Array]:
        """Every jump of Table I."""
        kinds: list[Kind] = ["hopping", "two-body"]
        return [*self.w, *(self.jump(kind, *pair) for kind in kinds for pair in self.pairs)]

    def on_even(self, sides: Iterable[tuple[Array, Array]]) -> float:
        return float(np.max([distance(left[:, self.is_even], right[:, self.is_even]) for left, right in sides]))

    def on_odd(self, sides: Iterable[tuple[Array, Array]]) -> float:
        return float(np.max([distance(left[:, ~self.is_even], right[:, ~self.is_even]) for left, right in sides]))

    def strings(self) -> list[tuple[Array, Array]]:
        """Every α with its string Π w_k^α_k."""
        return [(alpha, product(self.w[alpha > 0], 2**self.sites)) for alpha in fock.occupations(2 * self.sites)]

    def exponential(self, A: Array) -> Array:
        """exp(¼ Σ A_kl w_k w_l)"""
        return np.asarray(expm(np.einsum("kl,kab,lbc->ac", A, self.w, self.w) / 4))

    def state(self, A: Array) -> Array:
        """Eq. 15."""
        return np.asarray(self.exponential(A) / np.trace(self.exponential(A)))

    def gamma(self, rho: Array) -> Array:
        """Γ_kl = ⟨w_k w_l⟩ − δ_kl"""
        return np.asarray(np.einsum("kab,lbc,ca->kl", self.w, self.w, rho) - np.eye(len(self.w)))

    def density(self, rho: Array) -> float:
        """⟨n₀⟩ of the fermionic state that ρ stands for."""
        psi = majorana.fock_vector(rho)
        return float((np.vdot(psi, self.n[0] @ psi) / np.vdot(psi, psi)).real)

    def random_exponent(self, generator: np.random.Generator) -> Array:
        """An imaginary, antisymmetric A, which makes the state Hermitian."""
        noise = generator.uniform(0.3, 1, (len(self.w),) * 2) * generator.choice([-1, 1], (len(self.w),) * 2)
        return np.asarray(1j * (np.triu(noise, 1) - np.triu(noise, 1).T))


def everywhere(sides: Iterable[tuple[object, object]]) -> float:
    return float(np.max([distance(left, right) for left, right in sides]))


def product(factors: Iterable[Array], size: int) -> Array:
    return np.asarray(reduce(np.matmul, factors, np.eye(size)))


def conjugate(jump: Array, rho: Array) -> Array:
    return np.asarray(jump @ rho @ jump.conj().T)


def not_hermitian(H: Array, rho: Array) -> float:
    """How far H, as a map of matrices, takes a Hermitian ρ from being Hermitian. A Lindbladian gives zero."""
    change = majorana.density_matrix(H @ majorana.fock_vector(rho))
    return distance(change, change.conj().T)


def hamiltonian(model: Model) -> Array:
    return np.asarray(openfermion_hamiltonian(model).toarray())


def jumps_and_rates(model: Model) -> Sequence[tuple[Array, float]]:
    return [(majorana.jump_matrix(channel, model.sites), channel.rate) for channel in map_model(model).channels]


def evolved(model: Model, rho: Array, time: float) -> Array:
    """exp(t𝓛)ρ"""
    propagator = expm(time * lindbladian.model_superoperator(model).toarray())
    return np.asarray(propagator @ majorana.stacked(rho)).reshape(rho.shape)


def dimer() -> Model:
    """It has rates of both signs, and a jump of every row."""
    return Model.from_lattice("chain", 2, U=4, mu=2)


def ring(sites: int, mu: float = 0.0) -> Model:
    return Model.from_lattice("chain", sites, boundary="periodic", U=4, mu=mu)


def figure_2_model(sites: int, mu: float) -> Model:
    return Model.from_lattice("chain", sites, t=0, U=-4, mu=mu)


def step_outcomes(model: Model, rho: Array, dt: float) -> list[tuple[float, float, Array]]:
    """One step of Eqs. 11 and 13, as (probability, factor of s, new ρ)."""
    channels = jumps_and_rates(model)
    stay = 1 - sum(abs(rate) for _, rate in channels) * dt
    jumped = [(abs(rate) * dt, float(np.sign(rate)), conjugate(jump, rho)) for jump, rate in channels]
    return [*jumped, (stay, (1 - sum(rate for _, rate in channels) * dt) / stay, rho)]


def gammas_and_weights(states: Snapshots) -> tuple[Array, Array]:
    """Γ and s of each sampled trajectory, at the first time."""
    orbitals = states.orbitals[0]
    halves = np.einsum("amk,aml->akl", orbitals[:, 0::2] / states.vacancies[0, ..., None], orbitals[:, 1::2])
    return -1j * (halves - halves.swapaxes(1, 2)), states.signs[0] * np.exp(states.log_weights[0])


def weight_moment(model: Model, dt: float, power: int) -> float:
    """The factor by which one step multiplies the mean of s^power."""
    return sum(chance * factor**power for chance, factor, _ in step_outcomes(model, np.eye(2**model.sites), dt))
