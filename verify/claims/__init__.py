"""Every claim of Chiriacò's paper, in its order, and then the checks of fermijump's two paths."""

from fermijump.verify.claims import appendices, cost, gaussian, mapping, paths, unravelling
from fermijump.verify.claims.claim import Claim

CLAIMS: tuple[Claim, ...] = tuple(
    claim for module in (mapping, unravelling, gaussian, cost, appendices, paths) for claim in module.section.claims
)
