"""Capacity regions as the commands print, store and load them."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, Self

import numpy as np

from icsim.applications.answers import Answer, Request
from icsim.bounds.notation import Style
from icsim.bounds.proofs import Converse
from icsim.bounds.regions import Arc, Criticality, Point, Region, Scaled, arcs_of, check_size
from icsim.coding.code import Code, stored_code
from icsim.coding.code_files import Document, bound_from, bound_value, entry, listed, matrix_value
from icsim.coding.witnesses import Bound
from icsim.coding.wording import aligned, linear_form, titled, transmissions
from icsim.errors import InputError, VerificationError, check_keys, counted, unknown, whole_number
from icsim.files import about
from icsim.problem import MAX_LINES, Problem, checked_sizes, split_units
from icsim.search import Search

_LONGEST_CODE = 160  # characters
_MAX_DRAWN = 3


def rate_name(problem: Problem, message: int) -> str:
    """Return the name of a message's rate, such as R1 or R(news)."""
    name = str(problem.messages[message])
    return f"R{name}" if name.isdigit() else f"R({name})"


def _rates(rates: Sequence[Fraction]) -> str:
    return f"({', '.join(map(str, rates))})"


class RegionAnswer(Answer):
    """A capacity region. For each axis of a picture, `drawn` lists the messages that share its rate."""

    kind = "region"
    keys = (
        *("inequalities", "corners", "tight", "inner", "gap"),
        *("receivers", "messages", "witnesses", "codes", "critical", "undecided"),
    )

    def __init__(self, region: Region, drawn: Sequence[list[int]] = ()) -> None:
        super().__init__(region, block=1, exact=True)
        self.region, self.drawn = region, drawn

    @classmethod
    def find(cls, subject: Problem, search: Search, request: Request) -> Self:
        """Find and verify the region."""
        from icsim.applications.regions import find_region

        drawn = () if request.rates is None else _axes(subject, request.rates)
        return cls(find_region(subject, search, request.critical), drawn)

    @classmethod
    def from_document(cls, document: Document, subject: Problem) -> Self:
        """Load a region from a code file, without verifying it."""
        check_size(subject)
        if document["block"] != 1:
            raise InputError("each code of a region has its own `block`; remove the one of the whole file")
        witnesses = list(map(_witness, listed(entry(document, "witnesses"), "witnesses")))
        points = []
        for number, value in enumerate(listed(entry(document, "codes"), "codes"), 1):
            with about(f"code {number}"):
                points.append(_point(value, subject, document["field"]))
        with about("critical"):
            values = listed(document.get("critical", []), "critical")
            arcs = {_arc(value, subject, "witness"): _witness(value["witness"]) for value in values}
            if len(arcs) < len(values):
                raise InputError("an arc is listed twice; remove one")
            undecided = [_arc(value, subject) for value in listed(document.get("undecided", []), "undecided")]
        critical = Criticality(arcs, undecided) if "critical" in document else None
        return cls(Region(subject, document["field"], witnesses, points, critical))

    def figures(self) -> Document:
        """Return the inequalities, the corners and the gap."""
        region = self.region
        return {
            "inequalities": [[list(coefficients), bound] for coefficients, bound in region.inequalities],
            "corners": [{"rates": list(map(str, rates)), "reached": bool(code)} for rates, code in region.corners],
            "tight": region.tight,
            "inner": [[list(coefficients), bound] for coefficients, bound in region.inner],
            "gap": str(region.gap),
        }

    def check_claims(self, document: Document) -> None:
        """Raise VerificationError if the file's figures differ from those that its content gives."""
        claimed = listed(document.get("corners", self.figures()["corners"]), "corners")
        for corner, value in zip(self.region.corners, self.figures()["corners"], strict=True):
            if value not in claimed:
                state = "reached" if corner.code else "reached by none of its codes"
                raise VerificationError(f"the file does not list the corner {_rates(corner.rates)} as {state}")
        super().check_claims(document)

    def body(self) -> Document:
        """Return the witnesses, the codes and any critical arcs."""
        region, problem = self.region, self.region.problem
        body: Document = {
            "receivers": list(map(str, problem.receivers)),
            "messages": list(map(str, problem.messages)),
            "witnesses": list(map(bound_value, region.witnesses)),
            "codes": list(map(_point_value, region.points)),
        }
        if region.critical:
            arcs, undecided = region.critical
            body["critical"] = [_arc_value(problem, arc) | {"witness": bound_value(arcs[arc])} for arc in arcs]
            body["undecided"] = [_arc_value(problem, arc) for arc in undecided]
        return body

    def describe(self) -> Iterator[str]:
        """Yield the lines that present the region."""
        region, problem = self.region, self.region.problem
        names = [rate_name(problem, message) for message in range(problem.n)]

        def lines(inequalities: Sequence[Scaled]) -> list[str]:
            return [f"{linear_form(zip(factors, names, strict=True))} <= {bound}" for factors, bound in inequalities]

        rows = [("outer bound", self._size())]
        if unreached := sum(not corner.code for corner in region.corners):
            worst = f"codes reach {1 - region.gap} of {_rates(region.farthest[0])}"
            rows.append(("tight", f"not shown: no code was found for {counted(unreached, 'corner')}"))
            rows.append(("largest gap", f"{region.gap} = {float(region.gap):.2%}: {worst}"))
        else:
            rows.append(("tight", "yes: a code reaches every corner, so this is the capacity region"))
        if unwanted := np.setdiff1d(np.arange(problem.n), problem.wants).tolist():
            rows.append(("unlimited", f"{', '.join(names[k] for k in unwanted)}, which nobody wants"))
        yield from aligned([*rows, self.how_checked()], 13)
        yield from titled("For a broadcast of size 1, every code has", lines(region.inequalities))
        if unreached:
            yield from titled("Time sharing among the codes reaches all rates with", lines(region.inner))
        corners = (f"{_rates(rates)}: {_sent(code) if code else 'no code found'}" for rates, code in region.corners)
        yield from titled(f"The corners ({', '.join(names)}), and what their codes send", corners)
        if region.critical:
            arcs, undecided = ([f"{arc.receiver} -> {arc.message}" for arc in each] for each in region.critical)
            title = f"Critical arcs, receiver -> message that it has: {len(arcs)} of {len(arcs_of(problem))}"
            yield from titled(title, arcs)
            yield from titled("Undecided, since the bounds do not meet", undecided) if undecided else ()

    def _size(self) -> str:
        count, corners = len(self.region.inequalities), counted(len(self.region.corners), "corner")
        return f"{count} {'inequality' if count == 1 else 'inequalities'} and {corners}"

    def verdict(self) -> Iterator[str]:
        """Yield the lines that say what was and was not checked."""
        region = self.region
        outcome = "the capacity region" if region.tight else f"two bounds that differ by up to {region.gap}"
        reached = f"codes reach {sum(bool(corner.code) for corner in region.corners)} of them"
        meaning = f"each inequality has a witness, none is redundant, no corner is missing, and {reached}"
        yield self.passed(f"{outcome}, with {self._size()}", meaning)
        if region.critical:
            critical = counted(len(region.critical.arcs), "critical arc")
            yield f"verified: {critical}; not checked: that no other is critical"

    def converse(self, style: Style) -> str:
        """Return the written proof of each inequality."""
        written = Converse(self.region.problem, style, None)
        for (coefficients, bound), witness in zip(self.region.inequalities, self.region.witnesses, strict=True):
            total = linear_form(written.notation.total(dict(enumerate(coefficients))))
            written.prove(f"Every code has {style.math(f'{total} <= {bound}')}.", witness)
        return written.document()


def _sent(code: Code) -> str:
    """Return a code's transmissions, or their number if they are too long to print."""
    if code.problem.n * code.block <= MAX_LINES:
        sent = ", ".join(transmissions(code.problem, code.encoder, code.arithmetic))
        if len(sent) <= _LONGEST_CODE:
            return sent
    return f"{code.length} symbols, which -o FILE writes"


def _axes(problem: Problem, given: Sequence[str]) -> list[list[int]]:
    """Return the wanted messages on each axis, from names such as a+b. Without names, use the first few messages."""
    wanted = {str(problem.messages[message]): message for message in np.unique(problem.wants).tolist()}
    given = given or list(wanted)[:_MAX_DRAWN]
    axes = [[axis] if axis in wanted else list(map(str.strip, axis.split("+"))) for axis in given]
    names = [name for axis in axes for name in axis]
    for name in names:
        if name not in wanted:
            raise InputError(f"--rates: {unknown('wanted message', name, wanted)}")
    if not 2 <= len(axes) <= _MAX_DRAWN or len(set(names)) < len(names):
        raise InputError("--draw shows two or three rates of different wanted messages; name them as in --rates a,b+c")
    return [[wanted[name] for name in axis] for axis in axes]


def _witness(value: Any) -> Bound:
    bound = bound_from(value)
    if bound is None or bound.searched or any(part.linear_steps for part in bound.parts):
        raise VerificationError("each witness of a region must be a proof for all codes")
    return bound


def _point_value(point: Point) -> Document:
    matrices = {name: matrix_value(point.code.matrix(name)) for name in ("encoder", "decoder")}
    return {"sizes": list(point.sizes), "block": point.code.block} | matrices


def _point(value: Any, problem: Problem, field: str) -> Point:
    check_keys(value, ["sizes", "encoder"], ["block", "decoder"])
    block = whole_number("block", value.get("block", 1), 1)
    sizes = checked_sizes(problem, value["sizes"], block)
    document = {"field": field, "block": block, "encoder": value["encoder"], "decoder": value.get("decoder")}
    return Point(sizes, stored_code(document, split_units(problem, sizes)))


def _arc_value(problem: Problem, arc: Arc) -> Document:
    return {"receiver": problem.receivers.index(arc.receiver), "message": problem.messages.index(arc.message)}


def _arc(value: Any, problem: Problem, *more_keys: str) -> Arc:
    check_keys(value, ["receiver", "message", *more_keys])
    row, column = (whole_number(key, value[key], 0) for key in ("receiver", "message"))
    if row >= problem.m or column >= problem.n:
        raise VerificationError("the file names an arc that does not exist")
    return Arc(problem.receivers[row], problem.messages[column])
