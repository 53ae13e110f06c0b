"""A region in its user's own names."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from icsim.answers.answer import MAX_LINES, aligned, counted, titled
from icsim.coding.problem import Problem
from icsim.coding.wording import linear_form, transmissions
from icsim.proofs.converses import Converse
from icsim.proofs.styles import Style
from icsim.regions.polytope import Scaled
from icsim.regions.region import Arc, Corner, Criticality, Region, arcs_of

_LONGEST_CODE = 160  # characters


def rate_name(problem: Problem, message: int) -> str:
    """Such as R1 or R(news)."""
    name = str(problem.messages[message])
    return f"R{name}" if name.isdigit() else f"R({name})"


def point(rates: Sequence[Fraction]) -> str:
    """Such as (1/2, 0, 1)."""
    return f"({', '.join(map(str, rates))})"


def outcome(region: Region) -> str:
    """What the region is, in a few words."""
    return "the capacity region" if region.tight else f"two bounds that differ by up to {region.gap}"


def size(region: Region) -> str:
    """The outer bound's numbers of inequalities and corners."""
    count = len(region.inequalities)
    return f"{count} {'inequality' if count == 1 else 'inequalities'} and {counted(len(region.corners), 'corner')}"


def describe(region: Region, how_checked: tuple[str, str]) -> Iterator[str]:
    """The lines that present a region."""
    problem, unreached = region.problem, [corner.rates for corner in region.corners if not corner.code]
    rows = [
        ("outer bound", size(region)),
        ("tight", "yes: a code reaches every corner, so this is the capacity region"),
    ]
    if unreached:
        worst = min(unreached, key=region.reached_share)
        rows[1:] = [
            ("tight", f"not shown: no code was found for {counted(len(unreached), 'corner')}"),
            ("largest gap", f"{region.gap} = {float(region.gap):.2%}: codes reach {1 - region.gap} of {point(worst)}"),
        ]
    if unwanted := np.setdiff1d(np.arange(problem.n), problem.wants).tolist():
        rows.append(("unlimited", f"{', '.join(rate_name(problem, k) for k in unwanted)}, which nobody wants"))
    yield from aligned([*rows, how_checked], 13)
    yield from titled("For a broadcast of size 1, every code has", _inequalities(problem, region.inequalities))
    if unreached:
        yield from titled("Time sharing among the codes reaches all rates with", _inequalities(problem, region.inner))
    names = ", ".join(rate_name(problem, message) for message in range(problem.n))
    yield from titled(f"The corners ({names}), and what their codes send", map(_corner, region.corners))
    if region.critical:
        yield from _criticality(problem, region.critical)


def _inequalities(problem: Problem, inequalities: Sequence[Scaled]) -> Iterator[str]:
    for coefficients, bound in inequalities:
        yield f"{linear_form((c, rate_name(problem, k)) for k, c in enumerate(coefficients))} <= {bound}"


def _corner(corner: Corner) -> str:
    rates, code = corner
    if not code:
        return f"{point(rates)}: no code found"
    if code.problem.n * code.block <= MAX_LINES and len(sent := ", ".join(transmissions(code))) <= _LONGEST_CODE:
        return f"{point(rates)}: {sent}"
    return f"{point(rates)}: {code.length} symbols, which -o FILE writes"


def _criticality(problem: Problem, critical: Criticality) -> Iterator[str]:
    def line(arc: Arc) -> str:
        return f"{arc.receiver} -> {arc.message}"

    title = f"Critical arcs, receiver -> message that it has: {len(critical.arcs)} of {len(arcs_of(problem))}"
    yield from titled(title, map(line, critical.arcs))
    if critical.undecided:
        yield from titled("Undecided, since the bounds do not meet", map(line, critical.undecided))


def converse(region: Region, style: Style) -> str:
    """The proof of each inequality."""
    written = Converse(region.problem, style, None)
    for (coefficients, bound), witness in zip(region.inequalities, region.witnesses, strict=True):
        total = linear_form(written.notation.total(dict(enumerate(coefficients))))
        written.prove(f"Every code has {style.math(f'{total} <= {bound}')}.", witness)
    return written.document()
