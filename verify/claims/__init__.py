"""Every claim of Chiriacò's paper, in its order, then fermijump's own constructions and its checks of itself."""

from fermijump.verify.claims import (
    appendices,
    constructions,
    cost,
    estimator,
    figure_2,
    gaussian,
    mapping,
    model,
    paths,
    scaling,
    unravelling,
)
from fermijump.verify.claims.claim import Claim

_OF_THE_PAPER = (model, mapping, unravelling, gaussian, estimator, cost, scaling, figure_2, appendices)
CLAIMS: tuple[Claim, ...] = tuple(
    claim for module in (*_OF_THE_PAPER, constructions, paths) for claim in module.section.claims
)
CONSTRUCTIONS = frozenset(claim.id for claim in constructions.section.claims)
