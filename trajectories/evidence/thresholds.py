"""Every number on which a verdict rests, with its reason. `benchmarks/run.py zoo` measures how they do together."""

# Deciding.
MARGIN = 3.0  # a difference of so many standard errors counts as seen
HINT = 2.0  # and one of so many widens an error, where nothing is lost if it was chance
WORST_MISS = 4.0  # the lowest energy that any rival may still reach lies within so many errors of the answer
FALSE_ALARM = 1e-4  # the chance that a test of many elements fails a healthy sample
ROUNDING = 1e-11  # relative; the kernels keep about so many digits

# Markov chains.
LEAST_WARM_UP = 16  # sweeps; a healthy chain forgets its first configuration in a few
WARM_UP_SHARE = 0.1  # of a longer chain, which costs 5% of its error
BINS = 16  # of a chain; fewer know their error poorly, and more hide a slow mode
MIN_SWEEPS = 60  # of each chain after its warm-up, to fill half the bins
MIN_EFFECTIVE_SWEEPS = 50  # an error from so many independent values is itself good to 10%
MAX_R_HAT = 1.1  # Gelman and Rubin's limit; at the least effective size, chance alone passes the stricter ones
MIN_VERTICES = 500  # expected in a whole sample; with fewer, the rare jumps that make the variance are missing
MIN_SIGN_RESOLUTION = 8.0  # standard errors from zero, for the error of a ratio to hold; half of it gives a rough one
MAX_DRIFT = 1e-3  # of the Green's function, by rounding, between two checkpoints
MAX_SWEEP_SHARE = 0.25  # of one sweep in the energy's variance; a normal variable stays below at any allowed length
MAX_BIN_SHARE = 0.8  # the same for one of the few bins, which are also unequal, and an observable
MAX_BIN_CORRELATION = 0.8  # of neighbouring bins, which leaves under two independent ones in a chain
FROZEN = 0.1  # of an observable's span; the slow turning of a lattice's order stays below, a stuck moment does not
TUNNELLING = 100  # sweeps from one tunnelling event to the next, where a moment or a particle is pinned
LIKE_SHARE = 0.45  # no element's error is below this share of the largest in its field, which has seen the rare values

# Projection. The first three are standard errors in units of 1/T, for levels whose fall is too slow to see.
UNSEEN = 0.02  # where the state is seen not to depend on the trial state
MIXED = 0.12  # where it does: two levels of equal weight leave at most 0.28/T, at any gap
CROWDED = 0.3  # at short times, where a determinant still holds many levels
FULLY_MIXED = 0.2  # from this difference between observables on, in their spans, levels count as mixed equally
LEFT_SHARE = 0.6  # of the fall since half the time is taken to be left; a fall as 1/T would leave all of it
SPREAD = 0.25  # of the largest difference seen between states may be in any element, seen there or not

# Independent trajectories.
MIN_RESOLUTION = 6.0  # standard errors of the denominator from zero, for the jackknife to hold
MIN_JUMPS = 50  # in all trajectories, and the number of trajectories that must carry the weight: a count good to 15%
MAX_GROUP_SHARE = 0.5  # of one of 32 groups in the variance; a normal variable passes it once in 10⁴
MAX_BIAS = 0.5  # standard errors; a bias of that size leaves 92% of the 95% intervals right
