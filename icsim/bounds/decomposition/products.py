"""The bound on a product is the product of its factors' bounds (Blasiak, Kleinberg and Lubetzky, 2011).

The outer proof is repeated with a whole fibre in place of each message. Wherever it decodes a message, the inner proof
takes over.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from icsim.bounds.goal import Goal
from icsim.bounds.mais.bound import mais_bound
from icsim.coding.problem import Problem
from icsim.coding.structure import greedy_length
from icsim.coding.witnesses.bound import MAX_PART_MESSAGES, Bound, Part
from icsim.coding.witnesses.inequalities import Inequality, members
from icsim.products.factors import Factors, factorise
from icsim.search import Search

Steps = Iterator[tuple[Inequality, Fraction]]
Tighten = Callable[[Problem, Bound, Search, Fraction], Bound]
_MAX_STEPS = 20_000


def product_bound(problem: Problem, goal: Goal, search: Search, tighten: Tighten) -> Bound | None:
    """The inner bounds along an acyclic set of the outer graph or, where a witness can hold it, the whole product."""
    factors = factorise(problem)
    if factors is None or factors.disjunctive:
        return None

    def bound_of(graph: Problem) -> Bound:
        return tighten(graph, mais_bound(graph, search), search, Fraction(greedy_length(graph)))

    found = {graph: bound_of(graph) for graph in dict.fromkeys(factors.inner)}
    inner = [_in_fibre(found[graph], fibre) for graph, fibre in zip(factors.inner, factors.fibres, strict=True)]
    acyclic = (part.receivers[0] for part in mais_bound(factors.outer, search).parts)
    along = Bound(tuple(part for vertex in acyclic for part in inner[vertex].parts))
    if problem.n > MAX_PART_MESSAGES:
        return along
    return goal.stronger(along, _multiply(problem, factors, bound_of(factors.outer), inner))


def _in_fibre(bound: Bound, fibre: np.ndarray) -> Bound:
    """An inner bound on a fibre's own receivers. A part numbers its messages in ascending order, which may change."""
    parts = []
    for part in bound.parts:
        vertices = fibre[sorted(part.receivers)]
        places = np.argsort(np.argsort(vertices)).tolist()
        steps = tuple(_substitute(part, [1 << place for place in places], 0))
        automorphisms = tuple(
            tuple(places[automorphism[k]] for k in np.argsort(places)) for automorphism in part.automorphisms
        )
        parts.append(Part(tuple(vertices.tolist()), steps, automorphisms))
    return Bound(tuple(parts))


def _substitute(part: Part, images: Sequence[int], given: int) -> Steps:
    """A part's steps with a set in place of each message, and some other messages given throughout."""
    for step, weight in part.steps:
        sets = (given | sum(images[k] for k in members(subset)) for subset in step.sets)
        yield Inequality(step.kind, tuple(sets)), weight


def _chain(bound: Bound, images: Sequence[int], given: int, within: int) -> Steps:
    """A whole bound as one sum of steps from `given` to all of `within`. Receiver k stands for `images[k]`."""
    own = [[images[receiver] for receiver in sorted(part.receivers)] for part in bound.parts]
    known = given | within & ~sum(map(sum, own))
    yield Inequality("monotone", (given, known)), Fraction(1)
    for part, sets in zip(bound.parts, own, strict=True):
        yield from _substitute(part, sets, known)
        if not part.steps:
            yield Inequality("decode", (known, known | sets[0])), Fraction(1)
        known |= sum(sets)


def _multiply(problem: Problem, factors: Factors, outer: Bound, inner: list[Bound]) -> Bound | None:
    """None if a proof uses a symmetry, or the outer one a message's size: those steps do not carry over."""
    if any(part.automorphisms for bound in (outer, *inner) for part in bound.parts):
        return None
    singles = [1 << vertex for vertex in range(problem.n)]
    fibres = [sum(singles[vertex] for vertex in fibre) for fibre in factors.fibres]
    total: defaultdict[Inequality, Fraction] = defaultdict(Fraction)
    for step, weight in _chain(outer, fibres, 0, sum(fibres)):
        if step.kind == "message" or len(total) > _MAX_STEPS:
            return None
        if step.kind != "decode":
            total[step] += weight
            continue
        known, decoded = step.sets
        for fibre, bound in zip(fibres, inner, strict=True):
            if fibre & decoded & ~known:
                for inner_step, inner_weight in _chain(bound, singles, known, fibre):
                    total[inner_step] += weight * inner_weight
                known |= fibre
    return Bound((Part(tuple(range(problem.n)), tuple(total.items())),))
