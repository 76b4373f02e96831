"""Every number of the schedule, with its reason. They set how soon an answer comes, not whether it is believed."""

# A trial state is projected for 2^doublings times its unit. These four are part of the stored format.
UNIT_TIME = 1.25  # over the hopping amplitude: the slowest hop of a small cluster has decayed by then
STRONG = 8  # from U = 8t on the unit grows with U, as superexchange slows; to at most as many times
USUAL_DOUBLINGS = 3  # where published projections of lattices have settled
DOUBLINGS = range(-6, 8)  # from where no sign is left, to where a sweep takes a hundred times the usual

GROWTH = 1 / 4  # a round's work as a share of all before it: judging stays cheap, and a tolerance is overshot little
SMALLEST_BIN = 8  # sweeps; each bin builds its stack anew, for half a sweep
BIN_SHARE = 1 / 12  # of the chain so far; finer bins cost more to pack than they add to the errors
LONGEST_BLOCK = 0.5  # nominal seconds, which bounds what an interruption loses and what a budget is overshot by
COSTLY_SWEEP = 4e-3  # nominal seconds; past it, half the time is checked with a sixth of the sweeps
LEAN_CHECK = 1 / 6  # which takes a twelfth of the work, and still sees a fall of 10 errors
SETTLED_SWEEPS = 256  # a trial state's sign and error are known well enough to change its time, or to call in rivals
GAIN = 0.9  # a longer time must promise this share of the error, so that it is not chosen on noise
LEAST_SHARE = 0.05  # of the leader's work goes to any contender, so that each is resolved in the end
NEW_SECTORS = 4  # join in one round, or as many as have run, since they may lower the ceiling for the rest
