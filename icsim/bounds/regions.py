"""Capacity regions and their checks, with witnesses for the outer bound and codes for the inner one.

The rate of a message is its size divided by that of the broadcast. Every figure of a region is derived from its
witnesses and codes, and nothing here searches.

Polytopes are computed exactly by the double description method (Motzkin and others, 1953). The libraries for that are
under the GPL, and none has wheels for every platform.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import compress
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from icsim.coding.code import Code
from icsim.coding.witnesses import Bound
from icsim.errors import InputError, VerificationError
from icsim.fields import work
from icsim.problem import Problem, Sizes, check_one_server, is_split

MAX_MESSAGES = 10  # wanted ones. The numbers of corners and of inequalities grow exponentially
_AT_ONCE = 2**22  # entries of a table of pairs of vertices
_ROUNDING = 1e-9


class Scaled(NamedTuple):
    """Fractions with a common denominator: either a point, or the inequality `numerators . x <= denominator`."""

    numerators: tuple[int, ...]
    denominator: int

    def __repr__(self) -> str:
        return repr(tuple(self))

    @classmethod
    def of(cls, values: Sequence[Fraction]) -> "Scaled":
        """Write some fractions over their least common denominator."""
        denominator = math.lcm(*(value.denominator for value in values))
        return cls(tuple(value.numerator * denominator // value.denominator for value in values), denominator)

    @property
    def fractions(self) -> tuple[Fraction, ...]:
        """Return the fractions."""
        return tuple(Fraction(numerator, self.denominator) for numerator in self.numerators)

    def complexity(self) -> tuple[int, list[int]]:
        """Return the key by which inequalities and corners are sorted, simplest first."""
        return self.denominator, [-numerator for numerator in self.numerators]

    def dot(self, other: "Scaled") -> Fraction:
        """Return the inner product. A point satisfies an inequality if this is at most one."""
        total = sum(a * b for a, b in zip(self.numerators, other.numerators, strict=True))
        return Fraction(total, self.denominator * other.denominator)


class Polytope:
    """The points x >= 0 that satisfy some inequalities, stored as the extreme rays (x t, t) of a cone.

    If `axes` is given, only those coordinates vary, and the others are zero. In a region they are the wanted messages.
    """

    def __init__(self, count: int, inequalities: Iterable[Scaled] = (), axes: np.ndarray | None = None) -> None:
        self._count, self._axes = count, np.arange(count) if axes is None else np.unique(axes)
        self._dimension = len(self._axes)
        self.inequalities: list[Scaled] = []
        self._rays = np.eye(self._dimension + 1, dtype=int).astype(object)
        # Which constraints each ray meets with equality: that each coordinate is nonnegative, and then the others.
        self._tight = ~np.eye(self._dimension + 1, dtype=bool)
        for inequality in inequalities:
            self.cut(inequality)

    @property
    def size(self) -> int:
        """Return the number of extreme rays, which for a bounded polytope is the number of vertices."""
        return len(self._rays)

    def cut(self, inequality: Scaled) -> None:
        """Add an inequality. A new vertex arises wherever its hyperplane crosses an edge."""
        work.spend(10 * work.CALL + work.FLINT_ENTRY * self._rays.size + self._tight.size, self._tight.size)
        normal = [*(inequality.numerators[k] for k in self._axes), -inequality.denominator]
        excess = self._rays @ np.array(normal, object)
        is_outside = excess > 0
        inner, outer = self._edges(np.flatnonzero(excess < 0), np.flatnonzero(is_outside))
        # This positive combination of an edge's two ends has no excess, so it lies on the new hyperplane.
        crossings = excess[outer, None] * self._rays[inner] - excess[inner, None] * self._rays[outer]
        crossings //= np.gcd.reduce(crossings, axis=1, keepdims=True)
        tight = np.vstack([self._tight[~is_outside], self._tight[inner] & self._tight[outer]])
        self._tight = np.column_stack([tight, np.append(excess[~is_outside] == 0, np.ones(len(inner), bool))])
        self._rays = np.vstack([self._rays[~is_outside], crossings])
        self.inequalities.append(inequality)

    def _edges(self, inside: np.ndarray, outside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the adjacent pairs of rays: those for which no third ray is tight wherever both are."""
        tight = self._tight[:, self._tight[outside].any(axis=0)].astype(np.float32)
        work.spend((2 + work.FLOP * tight.shape[1]) * len(inside) * len(outside), len(inside) * len(outside))
        # An edge lies in at least dimension - 1 hyperplanes, which rules out most pairs cheaply.
        rows, columns = np.nonzero(tight[inside] @ tight[outside].T >= self._dimension - 1)
        inner, outer = inside[rows], outside[columns]
        work.spend(len(inner) * (2 * len(tight) + work.FLOP * tight.size))
        is_edge, step = np.zeros(len(inner), bool), 1 + _AT_ONCE // len(tight)
        for start in range(0, len(inner), step):
            pairs = slice(start, start + step)
            shared = tight[inner[pairs]] * tight[outer[pairs]]
            is_edge[pairs] = np.count_nonzero(shared @ (1 - tight).T == 0, axis=1) == 2
        return inner[is_edge], outer[is_edge]

    @property
    def is_bounded(self) -> bool:
        """Check whether every ray is a vertex."""
        return not self._tight[:, self._dimension].any()

    def vertices(self) -> list[Scaled]:
        """Return the vertices of a bounded polytope."""
        rays = np.zeros((self.size, self._count + 1), object)
        rays[:, [*self._axes, -1]] = self._rays
        return [Scaled(tuple(ray[:-1]), ray[-1]) for ray in rays.tolist()]

    def corners(self) -> list[Scaled]:
        """Return the vertices of a bounded polytope at which no single coordinate can be increased.

        If no coefficient is negative, all other vertices are these with some coordinates set to zero.
        """
        limits = np.array([inequality.numerators for inequality in self.inequalities], object) > 0
        is_corner = (self._tight[:, self._dimension + 1 :] @ limits[:, self._axes]).all(axis=1)
        return list(compress(self.vertices(), np.atleast_1d(is_corner)))

    def facets(self) -> list[Scaled]:
        """Return the irredundant inequalities, each once: those whose face lies in no larger face."""
        tight = self._tight.astype(np.float32)
        work.spend(tight.shape[1] * (work.ARRAY_ENTRY * tight.shape[1] + work.FLOP * tight.size), tight.shape[1] ** 2)
        lies_in = tight.T @ (1 - tight) == 0
        is_facet = ~(lies_in & ~lies_in.T).any(axis=1)[self._dimension + 1 :]
        return list(dict.fromkeys(each for each, kept in zip(self.inequalities, is_facet, strict=True) if kept))


class Point(NamedTuple):
    """An achievable point, given as a code for `split_units(problem, sizes)`."""

    sizes: Sizes
    code: Code

    @property
    def rates(self) -> tuple[Fraction, ...]:
        """Return each message's size divided by that of the broadcast."""
        return self.scaled.fractions

    @property
    def scaled(self) -> Scaled:
        """Return the rates over their least common denominator."""
        symbols, length = [size * self.code.block for size in self.sizes], self.code.length
        common = math.gcd(length, *symbols)
        return Scaled(tuple(count // common for count in symbols), length // common)


class Corner(NamedTuple):
    """A corner of the outer bound, and a code that reaches it if one was found."""

    rates: tuple[Fraction, ...]
    code: Code | None


class Arc(NamedTuple):
    """The names of a receiver and of a message that it has."""

    receiver: Hashable
    message: Hashable

    def removed_from(self, problem: Problem) -> Problem:
        """Return the problem in which this receiver lacks this message."""
        rows = [name == self.receiver for name in problem.receivers]
        has = problem.has & ~np.outer(rows, [name == self.message for name in problem.messages])
        return Problem(has, problem.wants, receivers=problem.receivers, messages=problem.messages)


class Criticality(NamedTuple):
    """The arcs whose removal shrinks the region, each with a bound for the problem without it, and the open cases."""

    arcs: dict[Arc, Bound]
    undecided: list[Arc]


@dataclass(frozen=True, eq=False, repr=False)
class Region:
    """Inner and outer bounds on a capacity region, as `icsim.region` describes. The constructor checks nothing."""

    problem: Problem
    field: str
    witnesses: Sequence[Bound]  # one for each inequality
    points: Sequence[Point]
    critical: Criticality | None = None

    def __repr__(self) -> str:
        return f"Region({len(self.witnesses)} inequalities, {len(self.corners)} corners, tight={self.tight})"

    @cached_property
    def inequalities(self) -> list[Scaled]:
        """Return the outer bound, as pairs (coefficients, bound) of integers."""
        return [Scaled.of(witness.coefficients(self.problem)) for witness in self.witnesses]

    @cached_property
    def _outer(self) -> Polytope:
        return Polytope(self.problem.n, self.inequalities, self.problem.wants)

    @cached_property
    def vertices(self) -> list[Scaled]:
        """Return the outer bound's vertices, except those that result from another by setting rates to zero."""
        return sorted(self._outer.corners(), key=Scaled.complexity)

    @cached_property
    def corners(self) -> list[Corner]:
        """Return each of `vertices` with a code that reaches it, or with None."""
        codes = {point.scaled: point.code for point in self.points}
        return [Corner(vertex.fractions, codes.get(vertex)) for vertex in self.vertices]

    @property
    def tight(self) -> bool:
        """Check whether a code reaches every corner."""
        return all(corner.code for corner in self.corners)

    @cached_property
    def inner(self) -> list[Scaled]:
        """Return the inequalities of the region that time sharing among the codes reaches."""
        if self.tight:
            return self.inequalities
        # They are the corners of the polytope that has the points as its inequalities (Fulkerson's antiblocker).
        polytope = Polytope(self.problem.n, (point.scaled for point in self.points), self.problem.wants)
        return sorted(polytope.corners(), key=Scaled.complexity)

    @cached_property
    def farthest(self) -> tuple[tuple[Fraction, ...], Fraction]:
        """Return the corner that the codes fall farthest short of, and the largest multiple of it that they reach."""
        unreached = [vertex for vertex, corner in zip(self.vertices, self.corners, strict=True) if not corner.code]
        if not unreached:
            return self.corners[0].rates, Fraction(1)
        # Floating point finds the few pairs of a corner and an inequality that are worth an exact product.
        inner, corners = (np.array([each.fractions for each in rows], float) for rows in (self.inner, unreached))
        work.spend(2 * work.FLOP * len(corners) * inner.size + work.CALL * len(corners))
        largest = np.array([(inner @ corner).max() for corner in corners])
        least = largest.max() * (1 - _ROUNDING)
        pairs = ((k, j) for k in np.flatnonzero(largest >= least) for j in np.flatnonzero(inner @ corners[k] >= least))
        excess, corner = max(((unreached[k].dot(self.inner[j]), unreached[k]) for k, j in pairs), key=itemgetter(0))
        return corner.fractions, 1 / excess

    @property
    def gap(self) -> Fraction:
        """Return the largest fraction, in any direction, by which the inner region falls short of the outer one."""
        return 1 - self.farthest[1]

    def verify(self) -> bool:
        """Check every witness and code, and that no inequality is redundant. Return True or raise VerificationError."""
        for sizes, code in self.points:
            if not is_split(code.problem, self.problem, sizes):
                raise VerificationError("a code of the region is for other sizes than it says")
            verify_code(code, self.field)
        self.verify_bounds()
        return True

    def verify_bounds(self) -> None:
        """Check everything but the codes themselves."""
        problem = self.problem
        for witness in self.witnesses:
            witness.verify(problem)
        served = np.any([point.sizes for point in self.points] or [(0,) * problem.n], axis=0)
        if not self._outer.is_bounded or not served[problem.wants].all():
            raise VerificationError("some wanted message has no inequality, or no code")
        if len(self._outer.facets()) < len(self.witnesses):
            raise VerificationError("an inequality of the region follows from the others")
        reached = [point.scaled for point in self.points]
        for arc, witness in self.critical.arcs.items() if self.critical else ():
            witness.verify(arc.removed_from(problem))
            inequality = Scaled.of(witness.coefficients(problem))
            if all(inequality.dot(point) <= 1 for point in reached):
                raise VerificationError(f"nothing shows that {arc.receiver} needs {arc.message}")


def verify_code(code: Code, field: str) -> None:
    """Raise VerificationError unless a code holds exactly, over this field."""
    code.verify()
    if code.field != field or not code.exact:
        raise VerificationError("a code of the region is not exact, or is over another field")


def check_size(problem: Problem) -> None:
    """Raise InputError if a problem has senders, or is too large for its region to be found."""
    check_one_server(problem, "a region")
    if (count := len(np.unique(problem.wants))) > MAX_MESSAGES:
        raise InputError(
            f"a region is found for up to {MAX_MESSAGES} wanted messages, and this problem has {count:,}; "
            "ask for one direction at a time, with `icsim solve FILE --sizes 1,2,... --block auto`"
        )


def arcs_of(problem: Problem, among: np.ndarray | bool = True) -> list[Arc]:
    """Return every pair of a receiver and a message that it has, or those that a mask selects."""
    pairs = np.argwhere(problem.has & among).tolist()
    return list(dict.fromkeys(Arc(problem.receivers[row], problem.messages[column]) for row, column in pairs))
