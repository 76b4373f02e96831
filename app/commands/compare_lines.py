"""What `compare` prints."""

from collections.abc import Iterator

from fermijump.model.display import with_error
from fermijump.verify.compare.quantities import in_words, times
from fermijump.verify.compare.result import ComparedValue, Comparison

_MOST_ROWS = 12


def comparison_lines(result: Comparison) -> Iterator[str]:
    if result.program:
        temperature = "" if result.beta is None else f" at β = {result.beta:g}"
        yield f"A run of {result.program}{temperature}: {result.hamiltonian}"
    yield from (f"{'file' if result.program else 'column'} {name}: {text}" for name, text in result.columns.items())
    known = [row for row in result.rows if row.exact is not None]
    if len(known) > _MOST_ROWS:
        # The totals and means, if they are few, and then the farthest of the others.
        plain = [row for row in known if not row.kind]
        first = plain if len(plain) <= _MOST_ROWS / 2 else []
        others = sorted((row for row in known if row.kind or not first), key=lambda row: -abs(row.distance or 0))
        yield f"Of {len(known):,} numbers, {'the totals and ' * bool(first)}the farthest:"
        known = (first + others)[:_MOST_ROWS]
    names = [_row_name(row, result.beta is None) for row in known]
    place_width, name_width = (max(map(len, own), default=0) for own in ([row.place for row in known], names))
    for row, name in zip(known, names, strict=True):
        distance = f"{row.distance:+.3g} errors" if row.error else f"off by {row.value - (row.exact or 0):.2g}"
        value, other = with_error(row.value, row.error, 14), _known_value(result, row)
        yield f"{row.place:<{place_width}}  {name:<{name_width}} {value:>20}  {other:<24} {distance}"
    for fit in result.extrapolations[:_MOST_ROWS]:
        order = f"order {fit.order}" if fit.is_order_resolved else f"order {fit.order} or {3 - fit.order}"
        shape = f" ({order}, powers {', '.join(map(str, fit.powers))})" * (fit.variable == "time step")
        limit = "step" if fit.variable == "time step" else fit.variable
        yield f"{fit.observable} {fit.element}".strip() + f" at zero {limit}: {with_error(fit.value, fit.error)}{shape}"
    if scatter := result.scatter:
        yield f"repeats scatter {scatter.ratio:.2g} times their error bars ({scatter.freedom} degrees of freedom)"
    for check in result.identities:
        yield f"{check.name}: " + (
            f"{check.count:,} tested, and none fails" if check.holds else f"BROKEN: {check.worst}"
        )
    if result.bias is not None:
        own = f" of the {in_words(result.bias_of)}" * (result.bias_of != "energy")
        yield f"bias{own} against {result.against}: {with_error(result.bias, result.bias_error)}"
    yield f"{result.verdict.upper()}: {result.summary}"
    yield from (f"{cause.id}: {cause.text}" for cause in result.explanations)
    if result.verdict == "differs" and not result.explanations:
        yield "No usual mistake is named."


def _known_value(result: Comparison, row: ComparedValue) -> str:
    if result.is_exact:
        return f"exact {round(row.exact or 0.0, 13) + 0.0:.12g}"
    return f"known {with_error(row.exact or 0.0, row.exact_error)}"


def _row_name(row: ComparedValue, with_beta: bool) -> str:
    beta = f"β = {row.beta:g}" if with_beta and row.beta is not None else ""
    return ", ".join(filter(None, [row.observable + times(row.factor), row.element, beta]))
