"""Algebraic codes for problems with structure, which is detected whatever the order of the labels.

There are three independent constructions: AIR matrices for receivers on a circle (`air_pieces`), the delivery phase of
coded caching (`deliver`), and shifted adjacency matrices for regular graphs (`code_adjacency_shift`).
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from icsim.coding.pieces import Piece, piece_for, total_length
from icsim.fields import Field, prime_field
from icsim.fields.finite import LARGEST_PRIME, FiniteField, PrimeField
from icsim.fields.reals import as_objects
from icsim.graphs import classes, connected_labels, equal_rows
from icsim.problem import Problem, mutual_graph
from icsim.search import Search
from icsim.solvers.clique_cover import baseline_colours, tabu_colours
from icsim.solvers.pieces import clique_piece
from icsim.solvers.stage import Incumbent

Array = np.ndarray

_MAX_SYMBOLS = 2000  # of one piece


class _Circle(NamedTuple):
    """A cyclic order in which each receiver has, or else lacks, just `before` and `after` messages around its own."""

    order: Array
    has_neighbours: bool
    before: int
    after: int


class _Plan(NamedTuple):
    """A code that distributes the symbols over `lanes`, and sends `window` combinations of each lane."""

    width: int
    lanes: int
    window: int

    @property
    def length(self) -> int:
        return self.lanes * self.window


def code_air(best: Incumbent, search: Search) -> list[Piece] | None:
    """Return the scalar code of `air_pieces`."""
    return air_pieces(best.problem, 1, search)


def air_pieces(problem: Problem, block: int | None, search: Search) -> list[Piece] | None:
    """Return a code for receivers on a circle who have, or lack, just their neighbours' messages.

    Without a `block`, return one piece of the width that gives the best rate. Return None if there is no such circle.
    The code uses the adjacent independent row (AIR) matrices of Vaddi and Rajan (arXiv:1705.03192), transposed, and so
    works over every field.
    """
    may_be_circle = problem.m == problem.n <= _MAX_SYMBOLS and not np.ptp(problem.has.sum(axis=1))
    circle = _circle(problem) if may_be_circle else None
    if circle is None or search.clock.expired:
        return None
    useful_width = circle.before + 1 if circle.has_neighbours else problem.n
    widest = min(_MAX_SYMBOLS // problem.n, block or useful_width, useful_width)
    plans = {width: min(_plans(circle, width), key=lambda plan: plan.length) for width in range(1, widest + 1)}
    block = block or min(plans, key=lambda width: Fraction(plans[width].length, width))
    lengths = {0: 0} | {width: plan.length for width, plan in plans.items()}
    width = min(plans, key=lambda width: block // width * lengths[width] + lengths[block % width])
    pieces = [replace(_air_piece(problem, circle, plans[width], search.arithmetic), copies=block // width)]
    if rest := block % width:
        pieces.append(replace(_air_piece(problem, circle, plans[rest], search.arithmetic), starts=block - rest))
    return pieces


def air_matrix(rows: int, columns: int) -> Array:
    """Return a matrix of zeros and ones in which any `rows` cyclically adjacent columns have determinant 1 or -1.

    Beside an identity, the rest is tiled with identities as in Euclid's algorithm.
    """
    matrix, top, left = np.eye(rows, columns, dtype=np.int64), 0, rows
    while side := min(rows - top, columns - left):
        matrix[top + np.arange(side), left + np.arange(side)] = 1
        if side == rows - top:
            left += side
        else:
            top += side
    return matrix


def _circle(problem: Problem) -> _Circle | None:
    has, n = problem.has[np.argsort(problem.wants)], problem.n
    for has_neighbours in (True, False):
        near = (has if has_neighbours else ~has) | np.eye(n, dtype=bool)
        order = _chain(near)
        if order is None:
            continue
        for turned in (order, order[::-1]):
            after = int(near[turned[0], turned].argmin()) - 1
            before = int(near[0].sum()) - 1 - after
            expected = (np.arange(n) - np.arange(n)[:, None] + before) % n <= before + after
            if before <= after and np.array_equal(near[np.ix_(turned, turned)], expected):
                return _Circle(turned, has_neighbours, before, after)
    return None


def _chain(near: Array) -> Array | None:
    """Order the rows so that each differs from the previous one by moving one entry, or return None."""
    holders, size = np.ascontiguousarray(near.T), near[0].sum()
    order, is_free = [0], np.arange(len(near)) > 0
    shared = holders[near[0]].sum(axis=0)
    while is_free.any():
        following = np.flatnonzero(is_free & (shared == size - 1))
        if not following.size:
            return None
        last, row = near[order[-1]], near[following[0]]
        shared += holders[row & ~last].sum(axis=0) - holders[last & ~row].sum(axis=0)
        order.append(following[0])
        is_free[following[0]] = False
    return np.array(order)


def _plans(circle: _Circle, width: int) -> Iterator[_Plan]:
    n = len(circle.order)
    if circle.has_neighbours:
        yield _Plan(width, 1, n - circle.after + width - 1)
        return
    symbols = np.arange(width)
    earlier, later = circle.before * width + symbols, circle.after * width + symbols[::-1]
    for lanes in np.flatnonzero(n * width % np.arange(1, n * width + 1) == 0) + 1:
        yield _Plan(width, int(lanes), int((earlier // lanes + later // lanes).max()) + 1)


def _air_piece(problem: Problem, circle: _Circle, plan: _Plan, field: Field) -> Piece:
    """Build a plan's code from each symbol's lane, its column there, and the first column that its receiver lacks."""
    n = problem.n
    places, offsets = np.divmod(np.arange(n * plan.width), plan.width)
    if circle.has_neighbours:
        # Adjacent messages overlap in all but one column, as in Maleki, Cadambe and Jafar (arXiv:1205.1483).
        lanes, columns, firsts = np.zeros_like(places), (places + offsets) % n, (places + circle.after + 1) % n
    else:
        columns, lanes = np.divmod(np.arange(n * plan.width), plan.lanes)
        firsts = (columns - (circle.before * plan.width + offsets) // plan.lanes) % (columns.max() + 1)
    matrix = air_matrix(plan.window, columns.max() + 1)
    symbols = (circle.order[places] * plan.width + offsets)[:, None]
    sent = lanes[:, None] * plan.window + np.arange(plan.window)
    encoder, decoder = np.zeros((plan.length, len(symbols)), np.int64), np.zeros((len(symbols), plan.length), np.int64)
    encoder[sent, symbols] = matrix.T[columns]
    decoder[symbols, sent] = _inverse_rows(matrix, firsts, columns)
    if field.characteristic:
        decoder %= field.characteristic
    return Piece(np.argsort(problem.wants), np.arange(n), field.elements(encoder), field.elements(decoder), plan.width)


def _inverse_rows(matrix: Array, firsts: Array, columns: Array) -> Array:
    """Return the weights that isolate each of `columns` in the window that starts at its entry of `firsts`."""
    window, count = matrix.shape
    inverse, weights = np.eye(window, dtype=np.int64), np.empty((len(columns), window), np.int64)
    for first in range(count):
        served = firsts == first
        weights[served] = inverse[(first + (columns[served] - first) % count) % window]
        # Slide the window: the entering column takes the leaving one's row of the inverse, by a pivot of 1 or -1.
        entering, row = inverse[:, matrix[:, (first + window) % count] == 1].sum(axis=1), first % window
        pivot, changed = inverse[row] * entering[row], np.flatnonzero(entering)
        inverse[changed] -= np.outer(entering[changed], pivot)
        inverse[row] = pivot
    return weights


_MAX_ENTRIES = 4_000_000  # of the sums that are eliminated together
_MAX_COPIES = 600  # receivers, up to which a cover of their own copies is searched for
_COPIES_SHARE = 0.1


def deliver(best: Incumbent, search: Search) -> list[Piece] | None:
    """Return the coded caching delivery of Maddah-Ali and Niesen, without its redundant sums.

    With signs that alternate along the users, the sums obey the identities of a wedge product over every field.
    Dropping the dependent sums gives the load of Yu, Maddah-Ali and Avestimehr (arXiv:1609.07817).
    """
    problem, users = best.problem, equal_rows(best.problem.has)  # receivers with the same side information are one user
    return independent_sums(problem, delivery_colours(problem, users), search) if users.max() + 1 < problem.m else None


def drop_sums(best: Incumbent, search: Search) -> list[Piece] | None:
    """Return the independent sums of the best cover, or of a cover that treats repeated demands as distinct."""
    problem, covers = best.problem, [best.cover]
    if problem.m <= problem.n:
        return None
    if problem.m <= _MAX_COPIES:
        mutual = mutual_graph(problem) & (problem.wants[:, None] != problem.wants)
        covers.append(tabu_colours(mutual, baseline_colours(mutual, search.clock), search.with_share(_COPIES_SHARE)))
    return min((independent_sums(problem, cover, search) for cover in covers), key=total_length)


def delivery_colours(problem: Problem, users: Array) -> Array:
    """Return the clique cover of coded caching.

    A receiver belongs to the set of its user and the holders of its message. Each user of a set has what the others
    want in it, so a clique takes one receiver from each.
    """
    firsts = np.unique(users, return_index=True)[1]
    members = problem.has[firsts].T[problem.wants]
    members[np.arange(problem.m), users] = True
    sets = equal_rows(members)
    # Every user takes its messages in the same order, or the sums would not cancel.
    turns = _turns(sets * len(firsts) + users, problem.wants)
    return np.unique(sets * problem.m + turns, return_inverse=True)[1]


def _turns(groups: Array, keys: Array) -> Array:
    """Number the members of each group 0, 1, 2 and so on, in the order of their keys."""
    order = np.lexsort((keys, groups))
    turns = np.empty_like(order)
    turns[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return turns


def independent_sums(problem: Problem, colours: Array, search: Search) -> list[Piece]:
    """Return the code of a clique cover, without the sums that are combinations of others."""
    # A term is one message of one sum, and is represented by the first receiver that reads it.
    _, terms, term_of = np.unique(colours * problem.n + problem.wants, return_index=True, return_inverse=True)
    signs, pieces = (-1) ** _turns(colours[terms], equal_rows(problem.has)[terms])[term_of], []
    for sums in _entangled(colours[terms], problem.wants[terms], problem.n):
        receivers = np.flatnonzero(np.isin(colours, sums))
        if len(sums) == 1 or len(sums) * min(len(receivers), problem.n) > _MAX_ENTRIES or search.clock.expired:
            pieces += [clique_piece(problem, np.flatnonzero(colours == colour)) for colour in sums]
        else:
            rows = np.searchsorted(sums, colours[receivers])
            pieces.append(_eliminate(problem, receivers, rows, signs[receivers], search.arithmetic))
    return pieces


def _entangled(sums: Array, messages: Array, n: int) -> list[Array]:
    """Group the sums, given each term's sum and message, so that no linear dependency involves two groups."""
    count = sums.max() + 1
    # A sum with a message that no other sum has is in no identity.
    while (is_alone := np.bincount(messages, minlength=n)[messages] == 1).any():
        stays = ~np.isin(sums, sums[is_alone])
        sums, messages = sums[stays], messages[stays]
    return classes(connected_labels(count + n, sums, count + messages)[:count])


def _eliminate(problem: Problem, receivers: Array, rows: Array, signs: Array, field: Field) -> Piece:
    """Send a basis of some sums, given the sum and the sign of each receiver's message. Each rebuilds its own sum."""
    messages, columns = np.unique(problem.wants[receivers], return_inverse=True)
    signed = np.zeros((rows.max() + 1, len(messages)), field.dtype)
    signed[rows, columns] = field.elements(signs)
    weights, basis = field.reduce_rows(signed.T)
    decoder = weights.T[rows]
    decoder[signs < 0] = field.negative(decoder[signs < 0])
    return piece_for(problem, receivers, signed[basis], decoder)


_ANY_GRAPH = 300  # messages, above which a graph must be nearly regular, or regular with few eigenvalues
_MAX_MESSAGES = 1100  # an elimination cannot be interrupted
_MAX_REAL_LENGTH = 150  # the fractions grow with it
_FEW_EIGENVALUES = 12
_SLACK = 1.5
_NEARLY_REGULAR = range(1, 5)  # differences between the largest cache and the smallest
_MAX_CLASSES = 4  # of arcs
_SPECTRAL_WEIGHTINGS = 3
_MAX_DENOMINATOR = 1000
_WORK = 2e9  # the cubes of the sizes of the matrices whose rank is taken
_EQUAL = 1e-6  # eigenvalues that differ by less are one
_RATIONALS = PrimeField(LARGEST_PRIME, 1)  # stands in for them until a code is built


def code_adjacency_shift(best: Incumbent, search: Search) -> list[Piece] | None:
    """Return the shortest code whose fitting matrix is A + cI, for the adjacency matrix A.

    Its rank is low if -c is an eigenvalue of high multiplicity, as Haemers (1978) used for the Schlaefli graph. On a
    very regular graph, arcs are also weighted by the number of two-step paths beside them. Candidates are screened
    modulo a prime. A code that is somewhat longer than the incumbent is returned too, since pruning may shorten it.
    """
    problem, has, field = best.problem, best.problem.has, search.arithmetic
    longest = min(int(_SLACK * best.length), problem.n - 2, problem.n if field.order else _MAX_REAL_LENGTH)
    if not problem.is_graph or problem.n > _MAX_MESSAGES:
        return None
    is_regular = not np.ptp(has.sum(axis=1)) and not np.ptp(has.sum(axis=0))
    is_very_regular = is_regular and _minimal_polynomial(has, _FEW_EIGENVALUES, _RATIONALS, search.rng) is not None
    if problem.n > _ANY_GRAPH and not is_very_regular and np.ptp(has.sum(axis=1)) not in _NEARLY_REGULAR:
        return None
    screen = field if isinstance(field, FiniteField) else _RATIONALS
    found, budget = None, search.budget(_WORK)
    for weighted in _weightings(has, field.characteristic, search.rng) if is_very_regular else [has.astype(np.int64)]:
        # A matrix of rank r has a minimal polynomial of degree at most r + 1.
        degree = _FEW_EIGENVALUES if is_very_regular else longest + 1
        for shift in _shifts(weighted, degree, field, screen, search.rng):
            fitting = weighted + shift * np.eye(problem.n, dtype=np.int64)
            sample = search.rng.permutation(problem.n)[: 2 * longest]
            budget.spend(len(sample) ** 3)
            if screen.rank(screen.elements(fitting[np.ix_(sample, sample)])) <= longest:
                budget.spend(problem.n**3)
                piece = _factorise(problem, fitting, field, screen)
                if piece.length <= longest:
                    found, longest = [piece], piece.length - 1
            if not budget.lasts or search.done(longest + 1):
                return found
    return found


def _minimal_polynomial(matrix: Array, degree: int, field: Field, rng: np.random.Generator) -> Array | None:
    """Return the minimal polynomial of a random vector, highest term first, or None if it exceeds `degree`."""
    prime = field.characteristic
    factor = np.asarray(matrix, float) if matrix.dtype == bool else (matrix % prime).astype(float)
    powers = [rng.integers(prime, size=len(matrix)).astype(float)]
    for _ in range(degree):
        powers.append(factor @ powers[-1] % prime)
    rows, pivots = field.reduce_rows(np.array(powers, np.int64).T)
    if len(pivots) > degree:
        return None
    return np.append(1, field.negative(rows[::-1, len(pivots)]))


def _shifts(weighted: Array, degree: int, field: Field, screen: FiniteField, rng: np.random.Generator) -> list[int]:
    """Return the nonzero c for which weighted + cI is singular. Over the reals, only integers are tried."""
    polynomial = _minimal_polynomial(weighted, degree, prime_field(screen), rng)
    if polynomial is None:
        return []
    radius = min(int(np.abs(weighted).sum(axis=1).max()), LARGEST_PRIME // 2)
    shifts = np.arange(field.order) if field.order else np.arange(-radius, radius + 1)
    eigenvalues, values = screen.negative(screen.elements(shifts)), np.zeros(len(shifts), np.int64)
    for coefficient in polynomial:
        values = screen.add(screen.multiply(values, eigenvalues), np.full(len(shifts), coefficient))
    return shifts[(values == 0) & (shifts != 0)].tolist()


def _weightings(has: Array, characteristic: int, rng: np.random.Generator) -> Iterator[Array]:
    """Yield the adjacency matrix, and then matrices with an integer weight for each class of arcs."""
    yield has.astype(np.int64)
    adjacency = has.astype(np.float32)
    paths = adjacency @ adjacency
    counts = np.unique(paths[has])
    if not 1 < len(counts) <= _MAX_CLASSES:
        return
    classes = [has & (paths == count) for count in counts]
    spectral = _spectral_weights(classes, rng) if (has == has.T).all() else []
    simple = [weights for weights in product((1, 0, -1), repeat=len(classes)) if next(filter(None, weights), 0) == 1]
    tried = {(1,) * len(classes)}
    for weights in (*spectral, *simple):
        residues = tuple(weight % (characteristic or LARGEST_PRIME) for weight in weights)
        if residues not in tried:
            tried.add(residues)
            yield np.select(classes, residues if characteristic else weights)


def _spectral_weights(classes: list[Array], rng: np.random.Generator) -> list[tuple[int, ...]]:
    """Return weights that give the classes' largest common eigenspaces the same eigenvalue."""
    mixed, vectors = np.linalg.eigh(np.select(classes, list(rng.random(len(classes)))))
    firsts = np.flatnonzero(np.diff(mixed, prepend=-np.inf) > _EQUAL)
    if len(firsts) > _FEW_EIGENVALUES:
        return []
    dimensions, samples = np.diff(firsts, append=len(mixed)), vectors[:, firsts]
    eigenvalues = np.column_stack([(arcs @ samples * samples).sum(axis=0) for arcs in classes])
    nullities = {}
    for spaces in combinations(eigenvalues, len(classes)):
        weights = np.linalg.lstsq(np.array(spaces), np.ones(len(classes)), rcond=_EQUAL)[0]
        fractions = [Fraction(weight).limit_denominator(_MAX_DENOMINATOR) for weight in weights]
        multiple = math.lcm(*(fraction.denominator for fraction in fractions))
        if multiple <= _MAX_DENOMINATOR:
            whole = tuple(int(fraction * multiple) for fraction in fractions)
            nullities[whole] = dimensions[np.abs(eigenvalues @ whole - multiple) < _EQUAL].sum()
    return sorted(nullities, key=lambda whole: -nullities[whole])[:_SPECTRAL_WEIGHTINGS]


def _factorise(problem: Problem, fitting: Array, field: Field, screen: FiniteField) -> Piece:
    """Send a basis of the rows of a fitting matrix whose diagonal is constant."""
    shift, matrix = int(fitting[0, 0]), field.elements(fitting)
    weights, basis = field.reduce_rows(matrix.T)
    if field is screen:
        decoder = screen.multiply(weights.T, screen.inverse(shift))
    else:
        decoder = as_objects(weights.T) * Fraction(1, shift)
    return piece_for(problem, np.arange(problem.m), matrix[basis], decoder)
