"""A verification or a comparison as JUnit XML, which CI systems display."""

from collections.abc import Sequence
from xml.etree import ElementTree

from fermijump.model.errors import printable
from fermijump.verify.audit import ClaimResult, Verification
from fermijump.verify.compare.result import Comparison


def _described(claim: ClaimResult) -> str:
    details = {
        "paraphrase of": claim.quote if claim.is_paraphrase else "",
        "assuming": claim.assumption,
        "grade": claim.grade,
        "counted under": claim.same_as,
    }
    lines = [f"{name}: {text}" for name, text in details.items() if text]
    return "\n".join([f"{claim.where}: {claim.statement}", *lines])


def junit_xml(verification: Verification) -> bytes:
    """Definitions check nothing, so they appear as skipped."""
    cases = []
    for claim in verification.claims:
        tag = {"failed": "failure", "skipped": "skipped", "definition": "skipped"}.get(claim.verdict)
        cases.append(("claims", claim.id, tag, claim.reason or claim.verdict, _described(claim)))
    for rule in verification.rules:
        tag = None if rule.holds else "failure"
        cases.append(("rules", rule.name, tag, f"leftover: {rule.leftover}", f"sector: {rule.sector}"))
    return _xml(cases)


def comparison_xml(found: Comparison, name: str) -> bytes:
    """An inconclusive verdict appears as skipped."""
    causes = [f"{cause.id}: {cause.text}" for cause in found.explanations]
    tag = {"differs": "failure", "inconclusive": "skipped"}.get(found.verdict)
    text = "\n".join(map(printable, [found.summary, *causes, *found.notes]))
    return _xml([("compare", name, tag, " ".join([f"{found.verdict}: {found.summary}", *causes]), text)])


def _xml(cases: Sequence[tuple[str, str, str | None, str, str]]) -> bytes:
    """Each case is its group, its name, how it fell short if it did, a message and its output."""
    tags = [tag for _, _, tag, _, _ in cases]
    counts = {"tests": len(cases), "failures": tags.count("failure"), "skipped": tags.count("skipped"), "errors": 0}
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", {key: str(n) for key, n in counts.items()}, name="fermijump")
    for group, name, tag, message, text in cases:
        case = ElementTree.SubElement(suite, "testcase", classname=f"fermijump.{group}", name=printable(name))
        if tag:
            ElementTree.SubElement(case, tag, message=printable(message))
        ElementTree.SubElement(case, "system-out").text = text
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))
