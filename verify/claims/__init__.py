"""Every claim of Chiriacò's paper, in its order, and then the checks of fermijump's two paths."""

from fermijump.verify.claims import (
    appendices,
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

CLAIMS: tuple[Claim, ...] = tuple(
    claim
    for module in (model, mapping, unravelling, gaussian, estimator, cost, scaling, figure_2, appendices, paths)
    for claim in module.section.claims
)
