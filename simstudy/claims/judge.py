"""A claim is a list of checks, each of one quantity against bounds. The 99% Monte Carlo interval settles it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import pyarrow as pa

from simstudy._support.errors import StudyError, about
from simstudy.claims.failures import extremes
from simstudy.claims.quantities import Z99, KeptOf, Quantity, SummaryRow, marked
from simstudy.results.measures.declarations import measure_of
from simstudy.results.measures.measure import Measure
from simstudy.results.record import Record
from simstudy.results.schemas import CLAIMS

Identity = tuple[object, ...]
_IDENTITY = (
    *("estimand", "population", "parameters", "n", "n2", "effect"),
    *("method", "alpha", "alternative", "null_value"),
)


def identity(row: SummaryRow) -> Identity:
    """The labels by which a claim knows its row. They leave out the seed and the amount of work."""
    return tuple(row[name] for name in _IDENTITY)


@dataclass(frozen=True)
class Check:
    text: str
    rows: tuple[Identity, ...]
    quantity: Quantity
    above: float = -math.inf
    below: float = math.inf
    measure: str | None = None  # unless the quantity is a function

    @property
    def expected(self) -> str:
        if math.isinf(self.above) or math.isinf(self.below):
            return f"{self.text} " + (f"< {self.below:g}" if math.isinf(self.above) else f"> {self.above:g}")
        return f"{self.text} between {self.above:g} and {self.below:g}"


@dataclass(frozen=True)
class Claim:
    id: str
    statement: str
    source: str | None
    checks: tuple[Check, ...]


def _margin(check: Check, value: float, error: float) -> float:
    """How many standard errors the value lies inside its bounds; 0 where that cannot be told."""
    inside = min(value - check.above, check.below - value)
    if math.isnan(value + error) or inside == 0:
        return 0.0
    return inside / error if error else math.copysign(math.inf, inside)


def _verdict(margin: float) -> str:
    return "holds" if margin > Z99 else "fails" if margin < -Z99 else "unclear"


def _judge(claim: Claim, by_identity: Mapping[Identity, SummaryRow], kept: KeptOf) -> dict[str, object]:
    """The claim's row of the table. The check that is nearest to failing decides it."""
    named = {"id": claim.id, "statement": claim.statement, "source": claim.source}
    if not all(row in by_identity for check in claim.checks for row in check.rows):
        return named | {"expected": claim.checks[0].expected, "verdict": "not run"}
    found, margins, lines = {}, {}, []
    for check in claim.checks:
        rows = [by_identity[row] for row in check.rows]
        try:
            measure = measure_of(marked(check.measure, rows[0])) if check.measure else None
        except StudyError:
            reason = f"{check.expected}: no method gave the extra {check.measure}"
            return named | {"expected": check.expected, "verdict": "unclear", "checks": reason}
        with about(f"The claim {claim.id}"):
            found[check] = check.quantity(rows, kept)
            others = [check.quantity(each, kept) for each in extremes(check.quantity, rows, kept)]
        margin = _margin(check, *found[check])
        # A verdict that changes with the way in which failures are counted is unclear.
        stands = all(_verdict(_margin(check, *each)) == _verdict(margin) for each in others)
        doubt = _doubt(measure, rows)
        margins[check] = margin if stands and not doubt else 0.0
        remarks = _failures(rows, stands) + doubt + _from_kept(measure, rows)
        lines.append("{}: {:.4f} ± {:.4f}".format(check.expected, *found[check]) + remarks)
    deciding = min(margins, key=margins.__getitem__)
    value, error = (None if math.isnan(each) else float(each) for each in found[deciding])
    return named | {
        "expected": deciding.expected,
        "measured": value,
        "mcse": error,
        "verdict": _verdict(margins[deciding]),
        "checks": "\n".join(lines),
    }


def _doubt(measure: Measure | None, rows: Sequence[SummaryRow]) -> str:
    if measure and measure.averages and any(measure.averages in (row["unreliable"] or "") for row in rows):
        return f" (a few extreme {measure.averages} make this error unreliable)"
    return ""


def _from_kept(measure: Measure | None, rows: Sequence[SummaryRow]) -> str:
    if measure and measure.from_kept and any(row["kept"] < row["reps"] for row in rows):
        return f" (from {min(row['kept'] for row in rows):,} kept replications)"
    return ""


def _failures(rows: Sequence[SummaryRow], stands: bool) -> str:
    if not (share := max(row["failures"] / row["reps"] for row in rows)):
        return ""
    decide = "" if stands else ", and it depends on whether they count as errors"
    return f" ({100 * share:.3g}% of a row's replications failed{decide})"


def judge_claims(
    claims: Sequence[Claim], summary: Sequence[SummaryRow], kept: Callable[[int], Record]
) -> pa.Table:
    """`kept` gives the kept replications of a row of the summary, by its position."""
    positions = {identity(row): position for position, row in enumerate(summary)}
    read = cache(kept)
    by_identity = {row: summary[position] for row, position in positions.items()}
    judged = [_judge(claim, by_identity, lambda row: read(positions[identity(row)])) for claim in claims]
    return pa.Table.from_pylist(judged, CLAIMS)
