"""What the kinds share that rest on counts or on a table of probabilities.

A ``Region`` is the set of behaviours that data leave possible. If it has a ``confidence``, its
``table`` holds counts. If that is None, the table holds probabilities, each good to ±``radius``. A
``Ground`` lists the conditions under which a figure holds, and ``&`` joins two of them.
"""

from collections.abc import Iterable

from bellbound.certificates.assumptions import Assumption
from bellbound.certificates.statement import Statement
from bellbound.problem.behaviour import Behaviour, ground_of
from bellbound.proof.matching import another_problem
from bellbound.proof.region import Region
from bellbound.support.ground import Ground

SAME_TABLE = 1e-12  # another machine rounds a probability differently


def confidence_of(region: Region, field: str) -> Assumption:
    """The region's confidence level as an assumption, which a file stores under ``field``."""
    held = "" if region.confidence is None else f"a confidence of {region.confidence!r}"
    return Assumption("confidence", (field,), held)


def require_confidence(region: Region, stated: Statement) -> None:
    """A higher confidence than the reader's has a larger region, and so serves too."""
    if stated.confidence is None:
        return
    if not stated.confidence <= (region.confidence or 0):
        raise another_problem(f"its confidence is {region.confidence!r}, not {stated.confidence!r}")


def exact_behaviours(stated: Statement, subject: str) -> list[Behaviour]:
    """The reader's behaviours that a claim about one single behaviour can be about.

    Those are the ones with no tolerance. If all that were given have one, the certificate is
    refused, and ``subject`` says in the message what it is.
    """
    exact = [behaviour for behaviour in stated.behaviours if not behaviour.tolerance]
    if stated.behaviours and not exact:
        raise another_problem(f"it is {subject}, and does not hold within a tolerance")
    return exact


def ground_over(region: Region, behaviours: Iterable[Behaviour]) -> Ground:
    """What a bound over the region of these data rests on.

    A region with no confidence is a box around a table. If the reader gave counts for it, then that
    table is only their most likely point, and the ground says so.
    """
    if region.confidence is not None:
        return region.ground
    return region.ground & ground_of(data for data in behaviours if data.counts is not None)


def where_it_holds(ground: Ground) -> str | None:
    """The field ``holds`` of the JSON, which is older than ``rests_on`` and says less."""
    if ground.most_likely:
        return "at the most likely point only"
    if ground.tolerance:
        return f"within ±{ground.tolerance:.2g}"
    return "for the table as printed" if ground.printed else None


def region_line(region: Region) -> tuple[str, str]:
    """The label and the text that tell people which data the region is around."""
    if region.confidence is None:
        return "data", f"a table of probabilities, each good to ±{region.radius:.2g}"
    return "data", f"the counts of {region.table.sum():.0f} trials"
