"""Exhaustive searches over a small field, by backtracking over the points of a projective space.

A point is a line through the origin, and a set of points is a bit mask. Two searches assign a point to each message.
`find_encoder` chooses the encoder's columns, and suits short codes. `find_null_space` chooses the rows of a basis of
its null space, and suits codes that save few transmissions.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from icsim.bounds.mais import restarted_acyclic
from icsim.coding.pieces import Piece
from icsim.coding.verification import can_decode
from icsim.fields import prime_first
from icsim.fields.finite import FiniteField, PrimeField
from icsim.graphs import masks, set_bits
from icsim.problem import Problem
from icsim.search import Budget, OutOfWork, Search
from icsim.solvers.stage import Incumbent

Array = np.ndarray

_RECEIVER_WORK = 8  # in units of one change to a set of points
_SPAN_WORK = 300
_VECTORS_PER_WORK = 8
_MAX_VECTORS = 2**16  # in the space of columns
_MAX_ENTRIES = 1_500_000  # of the problem's matrix
_MAX_MESSAGES = 64
_MAX_NULL_VECTORS = 3000
_ACYCLIC_STARTS = 10
_WORK = 2e6
# A prime, a generator of its nonzero residues, and an integer matrix of the same order, which is a complex root of one.
_ROOTS_OF_UNITY = [(7, 3, np.array([[0, -1], [1, 1]])), (5, 2, np.array([[0, -1], [1, 0]]))]


class Points:
    """The points of a vector space, numbered so that the span of the first k axes comes first."""

    def __init__(self, field: FiniteField, dimension: int, budget: Budget) -> None:
        budget.require(field.order**dimension)
        self._field, self._places = field, field.order ** np.arange(dimension)
        self._vectors = np.arange(field.order**dimension)[:, None] // self._places % field.order
        # A point is named by its vector whose last nonzero entry is one.
        self.vectors = self._vectors[np.concatenate([np.arange(place, 2 * place) for place in self._places])]
        self.count, self._budget = len(self.vectors), budget
        self.axes: list[int] = ((self._places - 1) // (field.order - 1)).tolist()
        self._point_of = np.full(len(self._vectors), self.count)
        for scale in range(1, field.order):
            self._point_of[field.multiply(self.vectors, scale) @ self._places] = np.arange(self.count)
        self._spans: dict[tuple[int, int], int] = {}
        self._unscaled: dict[tuple[int, ...], int] = {}

    def span(self, subspace: int, point: int) -> int:
        """Return the span of a subspace and a point."""
        if subspace >> point & 1:
            return subspace
        if (subspace, point) not in self._spans:
            with_origin = (subspace | 1 << self.count).to_bytes(self.count // 8 + 1, "little")
            inside = np.unpackbits(np.frombuffer(with_origin, np.uint8), bitorder="little").view(bool)
            shifted = self._field.subtract(self._vectors[inside[self._point_of]], self.vectors[point])
            inside[self._point_of[shifted @ self._places]] = True
            self._spans[subspace, point] = masks(inside[None, : self.count])[0]
            self._budget.require(_SPAN_WORK + len(self._vectors) // _VECTORS_PER_WORK + len(shifted))
        return self._spans[subspace, point]

    def unscaled(self, ties: tuple[int, ...]) -> int:
        """Return one point of each orbit under the scalings of the axes in use that fix the chosen points.

        `ties` labels the axes in use. Axes with the same label can only be scaled together.
        """
        if ties not in self._unscaled:
            is_kept = ~self.vectors[:, len(ties) :].any(axis=1)
            for label in set(ties):
                backwards = self.vectors[:, np.flatnonzero(np.array(ties) == label)[::-1]]
                last_nonzero = backwards[np.arange(self.count), (backwards != 0).argmax(axis=1)]
                is_kept &= last_nonzero <= 1
            self._unscaled[ties] = masks(is_kept[None])[0]
            self._budget.require(len(ties) * (_SPAN_WORK + self.count // _VECTORS_PER_WORK))
        return self._unscaled[ties]

    def tied(self, ties: tuple[int, ...], point: int) -> tuple[int, ...]:
        """Return the labels of the axes in use after this point is chosen."""
        if point == self.count:  # the zero vector
            return ties
        support = np.flatnonzero(self.vectors[point]).tolist()
        if support[-1] == len(ties):
            return (*ties, len(ties))
        labels = {ties[axis] for axis in support}
        return tuple(min(labels) if label in labels else label for label in ties)


class Partial(NamedTuple):
    """A partial assignment of points to messages."""

    chosen: dict[int, int]
    allowed: dict[int, int]  # by message that has no point yet. One bit more stands for the zero vector
    spans: list[int]  # by receiver, the span of the chosen points that matter to it
    ties: tuple[int, ...]  # see `Points.unscaled`


def _backtrack(
    points: Points, start: Partial, basis: Sequence[int], failures: list[int], propagate: Callable[[Partial, int], bool]
) -> Array | None:
    """Return a vector for each message, with `basis` on the axes, or None if there is none. May raise OutOfWork.

    The search is depth-first, and picks the message with the lowest ratio of allowed points to past `failures`. After
    each choice, `propagate` updates the state, and returns whether every message still has an allowed point.
    """

    def branches(state: Partial) -> Iterator[Partial]:
        # All points off the axes in use are alike, so the next axis stands for them.
        kinds = [sum(1 << axis for axis in points.axes[len(state.ties) :][:1])]
        if len(state.chosen) < len(basis):
            message = basis[len(state.chosen)]
        else:
            message = min(state.allowed, key=lambda each: state.allowed[each].bit_count() / failures[each])
            kinds.append(points.unscaled(state.ties) | 1 << points.count)
        for point in (point for kind in kinds for point in set_bits(state.allowed[message] & kind)):
            chosen, ties = state.chosen | {message: point}, points.tied(state.ties, point)
            following = Partial(chosen, state.allowed.copy(), state.spans.copy(), ties)
            del following.allowed[message]
            if propagate(following, message):
                yield following

    stack = [iter([start])]
    while stack:
        if (state := next(stack[-1], None)) is None:
            stack.pop()
        elif state.allowed:
            stack.append(branches(state))
        else:
            with_zero = np.vstack([points.vectors, np.zeros_like(points.vectors[0])])
            return with_zero[[state.chosen.get(message, points.count) for message in range(len(failures))]]
    return None


def find_encoder(
    problem: Problem, length: int, independent: list[int], field: FiniteField, budget: Budget
) -> Array | None:
    """Return an encoder of this length, or None if there is none. Raise OutOfWork if that is not decided.

    A receiver decodes if and only if its wanted column is outside the span of the other columns that it lacks. The
    scale of a column does not matter, so each is a point. On a rigid problem of any size, a few choices force the rest.
    `independent` lists at most `length` messages whose columns are independent in every code.
    """
    if problem.has.size > _MAX_ENTRIES or field.order**length > _MAX_VECTORS:
        raise OutOfWork
    points, wants, failures = Points(field, length, budget), problem.wants.tolist(), [1] * problem.n
    # A message that nobody wants gets a column of zeros, and so never interferes.
    lacks = ~problem.has & np.isin(np.arange(problem.n), wants)
    lacked_by = [np.flatnonzero(column).tolist() for column in lacks.T]
    lacks[np.arange(problem.m), wants] = False
    interferers = [np.flatnonzero(row).tolist() for row in lacks]

    def keep(allowed: dict[int, int], messages: list[int], kept: int) -> bool:
        for message in messages:
            if message in allowed:
                allowed[message] &= kept
                if not allowed[message]:
                    failures[message] += 1
                    return False
        return True

    def propagate(state: Partial, message: int) -> bool:
        chosen, allowed, spans, _ = state  # a receiver's span is that of the columns that it neither has nor wants
        budget.require(_RECEIVER_WORK * len(lacked_by[message]) + len(allowed))
        for receiver in lacked_by[message]:
            wanted, span = wants[receiver], spans[receiver]
            if wanted != message:
                if span >> chosen[message] & 1:
                    continue
                spans[receiver] = span = points.span(span, chosen[message])
            budget.left -= len(interferers[receiver])
            if wanted in chosen:
                is_open = keep(allowed, interferers[receiver], span | ~points.span(span, chosen[wanted]))
            else:
                is_full = span.bit_count() == points.axes[-1]  # a hyperplane leaves room only for the wanted column
                is_open = keep(allowed, [wanted], ~span) and (not is_full or keep(allowed, interferers[receiver], span))
            if not is_open:
                failures[message] += 1
                return False
        return True

    start = Partial({}, dict.fromkeys(wants, (1 << points.count) - 1), [0] * problem.m, ())
    columns = _backtrack(points, start, independent, failures, propagate)
    return None if columns is None else columns.T


def find_by_null_space(best: Incumbent, search: Search) -> list[Piece] | None:
    """Return a code over a finite field that meets the lower bound, if that is an acyclic set."""
    for field in prime_first(search.arithmetic):
        if (encoder := find_null_space(best.problem, field, search)) is not None:
            return [Piece(np.arange(best.problem.m), np.arange(best.problem.n), encoder, None)]
    return None


def find_null_space(problem: Problem, field: FiniteField, search: Search) -> Array | None:
    """Find an encoder that meets the lower bound by its null space, unless there is none or the search is too large.

    Each message gets a vector with one coordinate for each transmission saved. These span the null space of a code if
    and only if every wanted vector is in the span of those that its receiver has. So this is a search for the
    representation of a matroid. The encoder sends each message of an acyclic set plus a combination of the others.
    """
    if problem.n > _MAX_MESSAGES or field.order ** (problem.n - search.lower_bound) > _MAX_NULL_VECTORS:
        return None
    # An acyclic set's vectors follow from the others', which must therefore be a basis.
    sent = np.sort(problem.wants[max(restarted_acyclic(problem, _ACYCLIC_STARTS), key=len)])
    basis = np.setdiff1d(np.arange(problem.n), sent).tolist()
    if not basis or len(sent) != search.lower_bound:
        return None
    budget, wants, identity = search.budget(_WORK), problem.wants.tolist(), np.eye(problem.n, dtype=np.int64)
    caches = [frozenset(np.flatnonzero(row).tolist()) for row in problem.has]
    holders = [np.flatnonzero(column).tolist() for column in problem.has.T]
    wanters = [np.flatnonzero(problem.wants == message).tolist() for message in range(problem.n)]

    def narrow(state: Partial, receiver: int) -> bool:  # remove the points with which it could not decode
        wanted, span, zero = wants[receiver], state.spans[receiver], 1 << points.count
        if wanted in state.chosen and (span | zero) >> state.chosen[wanted] & 1:
            return True
        open_messages = caches[receiver] & state.allowed.keys()
        if wanted not in state.chosen:
            message, kept = wanted, -1 if open_messages else span | zero
        elif len(open_messages) == 1:
            message, kept = next(iter(open_messages)), points.span(span, state.chosen[wanted]) & ~span
        else:
            return bool(open_messages)
        state.allowed[message] &= kept
        return bool(state.allowed[message])

    def propagate(state: Partial, message: int) -> bool:  # a receiver's span is that of the points that it has
        affected = holders[message] + wanters[message]
        budget.require(_RECEIVER_WORK * len(affected))
        if (point := state.chosen[message]) != points.count:
            for receiver in holders[message]:
                state.spans[receiver] = points.span(state.spans[receiver], point)
        return all(narrow(state, receiver) for receiver in affected)

    try:
        points = Points(field, len(basis), budget)
        start = Partial({}, dict.fromkeys(range(problem.n), (2 << points.count) - 1), [0] * problem.m, ())
        vectors = _backtrack(points, start, basis, [1] * problem.n, propagate)
    except OutOfWork:
        return None
    return None if vectors is None else field.subtract(identity[sent], vectors[sent] @ identity[basis])


def roots_of_unity_piece(problem: Problem, search: Search) -> Piece | None:
    """Return a real piece of block length two that meets the lower bound on the rate of a scalar code.

    Its coefficients are zeros and complex roots of unity. It is found over a prime field whose nonzero elements
    multiply like those roots, and is then checked over the reals.
    """
    if search.arithmetic.order:
        return None
    for prime, generator, root in _ROOTS_OF_UNITY:
        if (encoder := find_null_space(problem, PrimeField(prime, 1), search)) is None:
            continue
        images = np.zeros((prime, *root.shape))
        for exponent in range(prime - 1):
            images[pow(generator, exponent, prime)] = np.linalg.matrix_power(root, exponent)
        encoder = images[encoder].swapaxes(1, 2).reshape(len(encoder) * len(root), -1)
        piece = Piece(np.arange(problem.m), np.arange(problem.n), encoder, None, len(root))
        if can_decode(search.arithmetic, encoder, piece.has(problem), piece.wants(problem)).all():
            return piece
    return None
