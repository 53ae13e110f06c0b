"""The polymatroid bound: the best that follows from Shannon's inequalities (Blasiak, Kleinberg and Lubetzky).

Let h(S) be the joint entropy of the messages S and the broadcast. It is the same for S and for its closure, which adds
everything that can be decoded from S. It can also be assumed equal on sets that an automorphism exchanges, because time
sharing among the images of a code keeps its rate. So the linear program has one variable for each orbit of closed sets.

Twelve messages have about 100,000 inequalities, of which a proof uses a few hundred. The program therefore starts
empty, and takes in only the rows that its solution violates. Its dual solution is then rounded to an exact proof.
"""

import math
from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, islice

import numpy as np

from icsim.bounds import TINY, Goal, complete_proof
from icsim.bounds.linear_programs import Status, add_rows, add_variables, new_program, solve_program
from icsim.coding.witnesses import MAX_SYMMETRIES, Bound, Demands, Inequality, Part, Permutation, Steps, left_side
from icsim.problem import Problem
from icsim.search import Budget, Clock, Search

Array = np.ndarray

_MAX_MESSAGES = 24
_MAX_VARIABLES = 50_000  # so that four indices fit in one 64-bit integer
_KINDS = ("monotone", "message", "submodular")
_TOLERANCE = 1e-6  # on entropies

# Work is counted in evaluations of one inequality. A sweep evaluates them all.
_WORK = 4e7  # at default effort, and at least that for Shannon's inequalities on a tiny problem
_SUBSET_WORK = 5  # to tabulate a set's closure and images
_BUILDING_SWEEPS = 6
_LEAST_SWEEPS = 100  # that the budget must cover for a program to be started
_ROW_WORK, _PIVOT_WORK, _SWEEP_WORK, _PAIR_WORK = 150, 200, 1_000, 800  # the fixed cost of each of these steps
_MATCHING_WORK, _CANDIDATES_WORK = 2e6, 500  # for automorphisms, in looks at one receiver and one message

_SAMPLES = 200  # sets, from which the number of closed sets is estimated
_PIVOTS = 2_000  # between two readings of the clock
_MAX_SWEEPS, _PROGRESS = 60, 1e-4  # of one propagation, in which a limit that moves by less has settled
_CONFLICTS, _SHANNON_ROWS, _FOUR_SET_ROWS = 100, 200, 50  # taken at a time
_MAX_SETS, _LARGEST_SET = 130, 3  # that A, B, C and D are drawn from, and their messages before closure

_NEGLIGIBLE = 1e-9  # as a dual weight
_WHOLE = 1e-5  # a scaled weight this close to an integer is rounded to it
_LARGEST_FACTOR, _FINEST = 10**4, 2**32  # of the weights' denominator
_ENLARGED, _SLACK = 1e3, 1e-4  # so the slack is tiny beside the sizes, yet far above HiGHS's tolerance


def polymatroid_bound(
    problem: Problem, known: Bound | None, goal: Goal, search: Search, sizes: Array | None = None
) -> Bound | None:
    """Return the bound on a problem that is small or symmetric enough, with Ingleton's for linear codes.

    The largest of any `sizes` should be about one.
    """
    work, is_tiny = _WORK * search.effort, len(np.unique(problem.wants)) <= TINY
    budget = Budget(max(work, _WORK) if is_tiny else work, search.clock)
    if not (lattice := _affordable_lattice(problem, budget, search, sizes is None)):
        return None
    program = Program(lattice, budget, sizes)
    # A tiny problem's best rate is cheap, and tells whether a longer block could help.
    is_solved = program.run(replace(goal, block=None) if is_tiny else goal)
    steps, shannon, binding = program.proof(), program.value, [step for step, _ in program.binding]
    linear_steps: Steps = ()
    if is_solved and not goal.is_met_by(shannon):
        budget.left = min(budget.left, work)
        program.run(goal, "ingleton")
    if program.value > shannon + _TOLERANCE:
        linear_steps = program.proof()
        # Zhang-Yeung gains only where Ingleton does, and no more. So it never bounds the length of a scalar code.
        if goal.block != 1:
            general = Program(lattice, Budget(work, search.clock), sizes)
            general.add(binding)
            general.run(Goal(min(goal.rate, Fraction(program.value)), None), "zhang_yeung")
            steps = general.proof() if general.value > shannon + _TOLERANCE else steps
    generators = lattice.generators if any(step.kind == "symmetry" for step, _ in steps + linear_steps) else ()
    return Bound((Part(tuple(range(problem.m)), steps, generators, linear_steps),))


def solve_shannon_program(problem: Problem, rate: Fraction, search: Search) -> tuple[Bound | None, bool]:
    """Return the bound from Shannon's inequalities alone, and whether it is optimal. Some code has `rate`."""
    budget = Budget(_WORK * max(1, search.effort), search.clock)
    if not (lattice := _affordable_lattice(problem, budget, search, True)):
        return None, False
    program = Program(lattice, budget)
    is_solved = program.run(Goal(rate, None))
    return Bound((Part(tuple(range(problem.m)), program.proof(), lattice.generators),)), is_solved


def _affordable_lattice(problem: Problem, budget: Budget, search: Search, equal_sizes: bool) -> "Lattice | None":
    """Return the lattice, unless an estimate of its size shows that the budget cannot cover its program."""
    if problem.n > _MAX_MESSAGES:
        return None
    demands = Demands.of(problem, range(problem.m))
    if demands.size <= TINY:
        return Lattice(demands)
    if not budget.spend(_SUBSET_WORK * 2**demands.size):
        return None
    # A set lacks half of the messages on average, and has a row for each of them, twice, and for each pair.
    rows_each = demands.size + math.comb(demands.size, 2) / 4
    most = min(_MAX_VARIABLES, budget.left / _LEAST_SWEEPS / rows_each)
    generators, order = automorphisms(demands) if equal_sizes else ((), 1)
    if len(generators) > MAX_SYMMETRIES:
        generators, order = (), 1
    samples = search.rng.integers(demands.everything, size=_SAMPLES).tolist()
    closed_share = sum(not demands.decodable(subset) & ~subset for subset in samples) / _SAMPLES
    if closed_share * 2**demands.size / order > 2 * most:
        return None
    lattice = Lattice(demands, generators)
    fits = len(lattice.sets) <= most and budget.spend(_BUILDING_SWEEPS * rows_each * len(lattice.sets))
    return lattice if fits else None


def automorphisms(demands: Demands) -> tuple[tuple[Permutation, ...], int]:
    """Return generators of the automorphism group, or of a subgroup if the search is slow, and a bound on its order.

    This builds a stabilizer chain. The messages are ordered, and from the last to the first, each is mapped to every
    position that the generators so far cannot reach, with the earlier messages fixed.

    A view gives each receiver a number that encodes the size of its cache and whether it has or wants each message
    placed so far. A partial mapping can be completed only if its view is a permutation of the identity's view.
    """
    wanted, cached = np.array(sorted(set(demands.needs)), np.int64).T
    bits, budget = np.arange(demands.size)[:, None], Budget(_MATCHING_WORK, Clock())
    roles = 2 * (wanted >> bits & 1) + (cached >> bits & 1)
    messages, views = list[int](), [np.bitwise_count(cached).astype(np.int64)]
    while free := [message for message in range(demands.size) if message not in messages]:
        # The message that resembles the fewest others comes next, so that wrong choices fail early.
        looks = [look.tobytes() for look in np.sort(3 * views[-1] + roles)]
        messages.append(min(free, key=lambda message: looks.count(looks[message])))
        views.append(3 * views[-1] + roles[messages[-1]])

    def completions(view: Array, images: list[int], skipped: Container[int] = ()) -> Iterator[Permutation]:
        """Yield one automorphism that starts with `images`, for each possible next image that is not skipped."""
        if len(images) == demands.size:
            yield tuple(image for _, image in sorted(zip(messages, images, strict=True)))
        elif budget.spend(roles.size + _CANDIDATES_WORK):
            extended = 3 * view + roles
            for image in np.flatnonzero((np.sort(extended) == np.sort(views[len(images) + 1])).all(axis=1)).tolist():
                if image not in images and image not in skipped:
                    yield from islice(completions(extended[image], [*images, image]), 1)

    generators, order = list[Permutation](), 1
    for level in reversed(range(demands.size)):
        orbit = {messages[level]}
        for found in completions(views[level], messages[:level], orbit):
            generators.append(found)
            while new := {generator[member] for generator in generators for member in orbit} - orbit:
                orbit |= new
        order *= len(orbit)
    return tuple(generators), order


class Lattice:
    """One variable for each orbit of closed sets. The first belongs to the empty set, and the last to the full set."""

    def __init__(self, demands: Demands, generators: tuple[Permutation, ...] = ()) -> None:
        self.demands, self.generators, self.closure = demands, generators, _closures(demands)
        self._closed = np.flatnonzero(self.closure == np.arange(len(self.closure)))
        self._place = np.zeros(len(self.closure), np.int32)
        self._place[self._closed] = np.arange(len(self._closed))
        images = [self._place[_subset_sums(1 << np.array(each, np.int32))[self._closed]] for each in generators]
        roots, self._variable, self._nearer = _orbits(len(self._closed), images)
        self.sets = self._closed[roots]

    def variable(self, subsets: Array) -> Array:
        """Return the index of each set's variable."""
        return self._variable[self._place[self.closure[subsets]]]

    def shannon_rows(self, equal_sizes: bool) -> tuple[Array, Array]:
        """Return the distinct elemental inequalities on closed sets, which imply all Shannon inequalities.

        Each has a column in both results: the index of its kind with its two sets, and the variables a, b, c and d of
        its left-hand side h[a] + h[b] - h[c] - h[d].
        """
        bits, blocks = [1 << k for k in range(self.demands.size)], []
        for bit in bits:
            base = self.sets[self.sets & bit == 0]
            grown, full = base | bit, np.full_like(base, self.demands.everything)
            # A row with only two terms has the last variable as a filler, on both sides.
            blocks.append([np.full_like(base, 0), base, grown, base, full, grown, full])
            blocks.append([np.full_like(base, 1), base, grown, grown, full, base, full])
        for one, other in combinations(bits, 2):
            base = self.sets[self.sets & (one | other) == 0]
            left, right = base | one, base | other
            blocks.append([np.full_like(base, 2), left, right, left, right, base, left | right])
        table = np.hstack(blocks)
        origins, variables = table[:3], self.variable(table[3:])
        variables[:2].sort(axis=0)
        keys = np.ravel_multi_index(tuple(variables), (len(self.sets),) * 4)
        if not equal_sizes:  # rows that limit the growth by different messages have different constants
            keys = np.where(origins[0] == 0, -1 - np.arange(len(keys)), keys)
        _, distinct = np.unique(keys, return_index=True)
        return origins[:, distinct], np.ascontiguousarray(variables[:, distinct])

    def proof(self, weights: Counter[Inequality], denominator: int) -> Steps:
        """Turn inequalities on the variables into a proof, by adding the steps that tie each set to its variable."""
        # Move each remaining term to the closure of its set, and then to the root of its orbit, where they cancel.
        excess = Counter(left_side(weights.items()))
        excess[0] -= denominator
        for subset, coefficient in excess.items():
            closed = int(self.closure[subset])
            if coefficient > 0:
                weights[Inequality("message", (subset, closed))] += coefficient
            while coefficient < 0 and subset != closed:
                grown = subset | self.demands.decodable(subset)
                weights[Inequality("decode", (subset, grown))] -= coefficient
                subset = grown
            while coefficient and (nearer := int(self._closed[self._nearer[self._place[closed]]])) != closed:
                sets = (nearer, closed) if coefficient > 0 else (closed, nearer)
                weights[Inequality("symmetry", sets)] += abs(coefficient)
                closed = nearer
        return complete_proof(weights, denominator, self.demands.everything)


def _subset_sums(values: Array) -> Array:
    """Return a table of the sum of `values` over every set."""
    sums = np.zeros(1, values.dtype)
    for value in values:
        sums = np.append(sums, sums + value)
    return sums


def _closures(demands: Demands) -> Array:
    """Return the closure of every set: the set itself, and all that can be decoded from it."""
    table = np.arange(1 << demands.size, dtype=np.int32)
    for wanted, cached in demands.needs:
        table[cached] |= wanted
    # Each set inherits what its subsets decode, one message at a time. Squaring the table then reaches the fixed point.
    for k in range(demands.size):
        halves = table.reshape(-1, 2, 1 << k)
        halves[:, 1] |= halves[:, 0]
    while not np.array_equal(twice := table[table], table):
        table = twice
    return table


def _orbits(count: int, images: list[Array]) -> tuple[Array, Array, Array]:
    """Return the orbits' least points, each point's orbit, and a preimage of each that is nearer to that least one."""
    least, before = np.arange(count), None
    while before is None or (least != before).any():
        before = least
        for image in images:
            least = np.minimum(least, least[image])
        least = least[least]
    roots, orbits = np.unique(least, return_inverse=True)
    nearer = np.full(count, -1)
    nearer[roots] = frontier = roots
    while images and len(frontier):
        reached = []
        for image in images:
            sources = frontier[nearer[image[frontier]] < 0]
            nearer[image[sources]] = sources
            reached.append(image[sources])
        frontier = np.concatenate(reached)
    return roots, orbits, nearer


class Program:
    """The linear program that minimizes h of the empty set, with |S| <= h(S) <= the size of all messages.

    Attributes:
        binding: The inequalities that have a positive weight in the last dual solution, each with that weight.
    """

    def __init__(self, lattice: Lattice, budget: Budget, sizes: Array | None = None) -> None:
        self._lattice, self._budget = lattice, budget
        self._origins, self._variables = lattice.shannon_rows(sizes is None)
        self._set_sizes(np.ones(lattice.demands.size) if sizes is None else sizes)
        self._values = self._lower.copy()
        self._involved = np.arange(len(self._lower)) == 0  # the variables that occur in some row
        self._added: list[Inequality] = []
        self.binding: list[tuple[Inequality, float]] = []
        self._highs = new_program(solver="simplex", simplex_iteration_limit=_PIVOTS)
        add_variables(self._highs, self._involved.astype(float), self._lower, self._upper)

    @property
    def value(self) -> float:
        """Return the current bound."""
        return float(self._values[0])

    def _set_sizes(self, sizes: Array) -> None:
        kinds, smaller, larger = self._origins
        self._totals = _subset_sums(sizes.astype(float))
        self._lower = self._totals[self._lattice.sets]
        self._upper = np.full_like(self._lower, self._lower[-1])
        self._constants = -self._totals[np.where(kinds == 0, smaller ^ larger, 0)]

    def _constants_of(self, inequalities: list[Inequality]) -> Array:
        """Return the right-hand sides in terms of h(S) = f(S) + |S|. Only `monotone` rows have a nonzero one."""
        growth = [sets[0] ^ sets[1] if kind == "monotone" else 0 for kind, sets in inequalities]
        return 0 - self._totals[growth]

    def resize(self, sizes: Array, slack: float = 0) -> None:
        """Solve again for other message sizes, with every inequality loosened by `slack`.

        Only right-hand sides change, so this takes few pivots. The constructor must have been given sizes.
        """
        self._set_sizes(sizes)
        self._highs.changeColsBounds(len(self._lower), np.arange(len(self._lower)), self._lower, self._upper)
        for row, constant in enumerate((self._constants_of(self._added) - slack).tolist()):
            self._highs.changeRowBounds(row, constant, np.inf)
        self._solve()

    def add(self, inequalities: list[Inequality]) -> bool:
        """Add inequalities and solve again. If that fails, return False and keep the last solution."""
        if not inequalities or not self._budget.spend(_ROW_WORK * len(inequalities)):
            return False
        terms = [(row, *term) for row, inequality in enumerate(inequalities) for term in inequality.terms()]
        rows, subsets, signs = np.array(terms).T
        places, entry = np.unique(rows * len(self._lower) + self._lattice.variable(subsets), return_inverse=True)
        entries = np.bincount(entry, signs)
        rows, columns = np.divmod(places[entries != 0], len(self._lower))
        add_rows(self._highs, self._constants_of(inequalities), rows, columns, entries[entries != 0])
        self._added += inequalities
        if is_solved := self._solve():
            self._involved[columns] = True
        return is_solved

    def _solve(self) -> bool:
        while True:
            status = solve_program(self._highs)
            pivots = self._highs.getInfo().simplex_iteration_count
            if not self._budget.spend(pivots * (len(self._added) + _PIVOT_WORK)) or status != Status.kIterationLimit:
                break
        if status == Status.kOptimal:
            solution = self._highs.getSolution()
            self._values = np.array(solution.col_value)
            self.binding = [row for row in zip(self._added, solution.row_dual, strict=True) if row[1] > _NEGLIGIBLE]
        return status == Status.kOptimal

    def run(self, goal: Goal, extra: str | None = None) -> bool:
        """Add rows until the goal is met or the optimum is found. Return False if the budget runs out first.

        `extra` names an inequality on four sets to use in addition to Shannon's.
        """
        while not goal.is_met_by(self.value):
            if not (violated := self._separate(extra)):
                return self._budget.lasts
            if not self.add(violated):
                return False
        return True

    def _separate(self, extra: str | None) -> list[Inequality]:
        """Return some inequalities that cut off the current solution, or none at the optimum."""
        lower, upper = (np.where(self._involved, self._values, limits) for limits in (self._lower, self._upper))
        lower, upper, rows = _propagate(self._variables, self._constants, lower, upper, self._budget)
        if not len(rows):
            # Propagation found no conflict, so complete the solution in three ways and test the best against all rows.
            guesses = [(lower + upper) / 2, upper, lower]
            slacks = [a + b - c - d - self._constants for a, b, c, d in (guess[self._variables] for guess in guesses)]
            best = int(np.argmin([np.count_nonzero(slack < -_TOLERANCE) for slack in slacks]))
            worst = np.argsort(slacks[best], kind="stable")[:_SHANNON_ROWS]
            rows = worst[slacks[best][worst] < -_TOLERANCE]
            if extra and not len(rows):
                return find_violated(extra, self._lattice, guesses[best], self._budget)
        return [Inequality(_KINDS[kind], (a, b)) for kind, a, b in self._origins[:, rows].T.tolist()]

    def proof(self) -> Steps:
        """Return the bound of the last solution as exact steps."""
        denominator, weights = _denominator(np.array([weight for _, weight in self.binding])), Counter[Inequality]()
        for step, weight in self.binding:
            weights[step] += round(weight * denominator)
        return self._lattice.proof(weights, denominator)

    def short_proof(self, sizes: Array) -> Steps:
        """Return an optimal proof of least total weight. Loosening every row puts a small price on its use."""
        self.resize(sizes * _ENLARGED, _SLACK)
        proof = self.proof()
        self.resize(sizes)
        return proof


def _denominator(weights: Array) -> int:
    """Return a common denominator of the weights or, failing that, one so large that rounding is harmless."""
    denominator = 1
    while denominator < _FINEST:
        scaled = weights * denominator
        broken = scaled[np.abs(scaled - scaled.round()) > _WHOLE]
        if not len(broken):
            return denominator
        factor = Fraction(broken[0]).limit_denominator(_LARGEST_FACTOR).denominator
        denominator *= factor if factor > 1 else _LARGEST_FACTOR
    return _FINEST


def _propagate(variables: Array, constants: Array, lower: Array, upper: Array, budget: Budget) -> tuple[Array, ...]:
    """Tighten the variables' limits until they cross or settle. Return them, and the rows that led to a crossing.

    Limits on three variables of a row give a limit on the fourth. If the limits of a variable cross, the rows that led
    there cut off the solution far more deeply than any single violated row. Upper limits are stored as lower limits of
    the negated variables, which follow the others in one array.
    """
    limits, count = np.concatenate([lower, -upper]), len(lower)
    offsets = np.array([[0], [0], [count], [count]])
    targets, negated = (variables + offsets).ravel(), variables + offsets[::-1]
    history: list[Array] = []  # for each sweep, the term of a row that moved each limit
    crossed = used = np.zeros(0, np.int64)
    while not len(crossed) and len(history) < _MAX_SWEEPS and budget.spend(len(constants) + _SWEEP_WORK):
        others = limits[negated]
        implied = (constants + others.sum(axis=0) - others).ravel()
        if not len(better := np.flatnonzero(implied > (limits + _PROGRESS)[targets])):
            break
        np.maximum.at(limits, targets[better], implied[better])
        decisive = better[implied[better] == limits[targets[better]]]
        history.append(np.full(2 * count, len(targets)))
        np.minimum.at(history[-1], targets[decisive], decisive)
        overlap = limits[:count] + limits[count:]
        crossed = np.flatnonzero(overlap > _TOLERANCE)
        crossed = crossed[np.argsort(-overlap[crossed], kind="stable")[:_CONFLICTS]]
    # Trace both limits of those variables back through the sweeps.
    needed = np.concatenate([crossed, crossed + count])
    for reasons in reversed(history) if len(crossed) else ():
        moved = reasons[needed] < len(targets)
        slots, rows = np.divmod(reasons[needed[moved]], len(constants))
        needed = np.union1d(needed[~moved], negated[:, rows][np.arange(4)[:, None] != slots])
        used = np.append(used, rows)
    return limits[:count], -limits[count:], np.unique(used)


def find_violated(kind: str, lattice: Lattice, values: Array, budget: Budget) -> list[Inequality]:
    """Return some violated instances of `ingleton` or `zhang_yeung`, on small sets that may share a message.

    With I for mutual information, Ingleton's inequality (1971) is I(A; B) <= I(A; B | C) + I(A; B | D) + I(C; D). Ranks
    of subspaces satisfy it, but entropies need not. Zhang and Yeung's (1998) holds for all entropies. It adds I(A; B |
    C) + I(A; C | B) + I(B; C | A) on the right, so it can be violated only where Ingleton's is.
    """

    def h(subsets: Array) -> Array:
        return values[lattice.variable(subsets)]

    bits, found = [1 << k for k in range(lattice.demands.size)], list[Inequality]()
    small = np.array([sum(chosen) for size in range(1, _LARGEST_SET + 1) for chosen in combinations(bits, size)])
    for shared in [0, *bits]:
        sets = np.array(list(dict.fromkeys(lattice.closure[small | shared].tolist()))[:_MAX_SETS])
        if found or not budget.spend(len(sets) ** 2):
            break
        single, unions = h(sets), sets[:, None] | sets
        double = h(unions)
        # Each mutual information is too large by h of the empty set, which cancels between I(A; B) and I(C; D).
        mutual = single[:, None] + single - double
        least = mutual.min()
        # The inequality holds wherever all that A and B have in common is their intersection.
        suspects = np.argwhere(np.tril(mutual > h(sets[:, None] & sets) + _TOLERANCE))
        for a, b in suspects.tolist():
            triple = h(unions[a, b] | sets)
            given = on_c = double[a] + double[b] - single - triple
            room = mutual[a, b] - least - _TOLERANCE
            if kind == "zhang_yeung":
                on_c = 2 * given + 2 * (double[a, b] - triple) + double[a] + double[b] - single[a] - single[b]
                cs = np.flatnonzero(on_c < room)
            else:
                cs = np.flatnonzero(2 * given < room)  # C and D are alike, so let C have the smaller term
            ds = np.flatnonzero(given < room)
            if len(found) == _FOUR_SET_ROWS or not budget.spend(_PAIR_WORK + len(cs) * len(ds) / 4):
                break
            slack = on_c[cs, None] + given[ds] + mutual[cs][:, ds] - mutual[a, b]
            if slack.min(initial=0) < -_TOLERANCE:
                c, d = divmod(int(slack.argmin()), len(ds))
                found.append(Inequality(kind, tuple(sets[[a, b, cs[c], ds[d]]].tolist())))
    return found
