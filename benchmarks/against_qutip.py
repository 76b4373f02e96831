"""`poisson` against QuTiP's `nm_mcsolve` on the same Lindbladian."""

import warnings
from collections.abc import Iterator

import numpy as np
from timing import half_filled_chain, timed, verdict

import fermijump
from fermijump.model.starts import resolve_start
from fermijump.model.unravelling.table import map_model
from fermijump.reference import majorana
from fermijump.trajectories.independent.tally import Ensemble

warnings.filterwarnings("ignore", module="qutip")
import qutip  # noqa: E402


def _system(sites: int) -> tuple[list[tuple[qutip.Qobj, float]], qutip.Qobj, qutip.Qobj]:
    """The jumps, the state paired on every site, and the observable i w_0 w_3, which hopping creates."""
    channels = map_model(half_filled_chain(sites)).channels
    w = _majoranas(sites)
    jumps = []
    for channel in channels:
        first, last = w[channel.modes[0]], w[channel.modes[-1]]
        forms = {"one-body": first, "two-body": first * last, "hopping": (first + last) / np.sqrt(2)}
        jumps.append((forms[channel.kind], channel.rate))
    return jumps, qutip.basis([2] * sites, [1] * sites), 1j * w[0] * w[3]


def _majoranas(sites: int) -> list[qutip.Qobj]:
    return [
        qutip.tensor([qutip.sigmaz()] * site + [qutip.Qobj(pauli).to("csr")] + [qutip.qeye(2)] * (sites - site - 1))
        for site in range(sites)
        for pauli in (majorana.PAULI_X, majorana.PAULI_Y)
    ]


def _qutip_samples(sites: int, time: float, count: int) -> tuple[float, np.ndarray]:
    """Errors come from single runs: `std_expect` takes the weight linearly."""
    jumps, state, observable = _system(sites)
    options = {"progress_bar": False, "keep_runs_results": True, "map": "serial"}
    solver = qutip.NonMarkovianMCSolver(0 * observable, jumps, options=options)
    seconds, result = timed(lambda: solver.run(state, [0, time], ntraj=count, e_ops=[observable], seeds=1))
    return seconds, np.real(np.array(result.runs_expect[0])[:, -1] * np.array(result.runs_trace)[:, -1])


def _own_samples(sites: int, time: float, count: int) -> tuple[float, np.ndarray]:
    model = half_filled_chain(sites, fixed=False)
    sampler = Ensemble(model, resolve_start(model, "paired"), "poisson", np.array([time]), None).sampler
    seconds, states = timed(lambda: sampler.sample(np.random.default_rng(1), count), repeats=2)
    first, second = states.orbitals[0, :, 0::2] / states.vacancies[0, ..., None], states.orbitals[0, :, 1::2]
    covariance = (first[..., 0] * second[..., 3] - first[..., 3] * second[..., 0]).sum(axis=1)
    return seconds, covariance * states.signs[0] * np.exp(states.log_weights[0])


def benchmark() -> Iterator[str]:
    for sites, theirs, ours in [(4, 200, 4_000_000), (8, 60, 1_000_000)]:
        model = half_filled_chain(sites)
        options = {"method": "poisson", "time": 1.0, "outputs": 1, "workers": 1, "trajectories": ours}
        own_seconds, _ = timed(lambda model=model, options=options: fermijump.run(model, **options), repeats=2)
        own_rate, their_rate = ours / own_seconds, theirs / min(_qutip_samples(sites, 1.0, theirs)[0] for _ in range(2))
        yield (
            f"L={sites}, time 1: {own_rate:,.0f} against {their_rate:.1f} trajectories a second: "
            f"{own_rate / their_rate:,.0f}× (target 20,000×: {verdict(own_rate / their_rate >= 20_000)})"
        )
        # At time 1 both means drown in noise, so they are compared where a difference would show.
        runs = _own_samples(sites, 0.03, 100_000), _qutip_samples(sites, 0.03, 3000)
        means, errors = zip(*((x.mean(), x.std() / np.sqrt(len(x))) for _, x in runs), strict=True)
        costs = [seconds * error**2 for (seconds, _), error in zip(runs, errors, strict=True)]
        yield (
            f"L={sites}, time 0.03: ⟨i w0 w3⟩ = {means[0]:.4f} ± {errors[0]:.4f} against {means[1]:.3f} ± "
            f"{errors[1]:.3f} ({verdict(abs(means[0] - means[1]) < 4 * np.hypot(*errors))}); "
            f"QuTiP takes {costs[1] / costs[0]:,.0f}× as long to a given error"
        )
        jumps, state, observable = _system(sites)
        generator = sum(rate * qutip.lindblad_dissipator(jump) for jump, rate in jumps)
        seconds, _ = timed(lambda g=generator, s=state, o=observable: qutip.mesolve(g, s.proj(), [0, 1], e_ops=[o]))
        yield f"L={sites}, time 1: QuTiP's mesolve, which has no noise, takes {seconds:.3f} s"
