"""The entry points that combine the bounds: `quick_bound`, `tighten_bound` and `bound_for_sizes`.

The strong bounds reach only small problems, so a large one is divided in two ways.

Suppose that an acyclic sequence of k receivers wants and has only messages that k cliques cover. Those messages need k
transmissions, and k suffice. The best rate is then k plus the best rates of the strongly connected components of the
rest, which are called the cores.

A window frees a few neighbouring parts of a bound, while the other parts keep their order before or after it. The
receivers that fit in between form a small problem, and a better bound on that replaces the freed parts.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from icsim.bounds import TINY, Goal
from icsim.bounds.mais import chain_bound, heavy_acyclic, mais_bound
from icsim.bounds.polymatroid import polymatroid_bound
from icsim.bounds.products import product_bound
from icsim.bounds.senders import sender_bound
from icsim.bounds.tight_sets import tight_set_bound
from icsim.coding.pieces import Piece
from icsim.coding.witnesses import Bound, Chain, Part, weigh
from icsim.problem import Problem, components, greedy_length, induced, message_graph, ones, restrict
from icsim.search import Search

Array = np.ndarray

# The bounds that are tried on whole components, cores and windows, in this order. Each takes the problem, the best
# bound so far, the goal and the search, and returns a Bound or None.
BOUNDS = (tight_set_bound, polymatroid_bound)

# A gap is hopeless if it is above both of these: a number of transmissions, and a share of the bound.
_HOPELESS_GAP, _HOPELESS_SHARE = Fraction(4), Fraction(1, 2)
_WINDOW_SIZES = (12, 24)  # messages: as many as the polymatroid program takes, and as many as tight sets settle quickly
_MAX_RECEIVERS = 1_000  # of a problem that is searched in windows
_FAILURES = 12  # windows of each size that may fail, at a gap of one, for every 100 messages
_LEAST_FAILURES = 2


def quick_bound(problem: Problem, search: Search) -> Bound:
    """Return the bound that is worth finding before any code: an acyclic set, or else an alignment chain."""
    return _with_chain(problem, mais_bound(problem, search), search)


def tighten_bound(
    problem: Problem, bound: Bound, search: Search, rate: Fraction | None = None, block: int | None = None
) -> Bound:
    """Return the strongest of `bound` and the other bounds, given a code of this `rate`.

    With a `block`, the goal is to show that no linear code of that block length is shorter. Without one, it is to show
    that no code at all has a lower rate. Without a `rate`, only a tiny problem is tried.
    """
    goal = Goal(Fraction(problem.n if rate is None else rate), block)
    if problem.senders and goal.gap(bound) > 0:
        proof = bound.senders or sender_bound(problem, goal.rate, search)
        bound = replace(bound, senders=None)  # the bound for a single server still holds
        if not proof or goal.gap(Bound(bound.parts, senders=proof)) > 0:
            bound = tighten_bound(Problem(problem.has, problem.wants), bound, search, rate, block)
        return replace(bound, senders=proof) if proof and proof.value > bound.rate else bound
    if problem.senders or (rate is None and problem.n > TINY):
        return bound
    apart = replace(search, rng=search.rng.spawn(1)[0])  # leaves the random numbers of the code unchanged
    if goal.gap(bound) <= 0:
        return bound
    start = bound
    if len(bound.parts) == 1 and isinstance(chain := bound.parts[0], Chain):
        # The other searches do best from an acyclic set, such as the two ends of the chain.
        start = Bound.of_acyclic([chain.receivers[0], chain.receivers[-1]])
    elif goal.gap(bound := _with_chain(problem, bound, search)) <= 0:
        return bound
    return goal.stronger(_by_factors_and_cores(problem, start, goal, apart), bound)


def bound_for_sizes(problem: Problem, sizes: Array, pieces: Sequence[Piece], search: Search) -> Bound:
    """Return a bound in symbols that tries to meet a code. Each of its pieces must lie within one component."""
    needed = np.intersect1d(problem.wants, np.flatnonzero(sizes))
    if not needed.size:
        return Bound(())
    sent = np.bincount([piece.messages[0] for piece in pieces], [piece.length for piece in pieces], problem.n)
    groups = [needed[group] for group in components(induced(problem, needed)[0])]
    search = search.with_share(1 / max(1, sum(len(messages) > 1 for messages in groups)))
    parts: list[Part] = []
    for messages in groups:
        (component, receivers), own = induced(problem, messages), sizes[messages]
        length, largest = int(sent[messages].sum()), int(own.max())
        goal = Goal(Fraction(length, largest), None)  # in units of the largest message
        if own.min() == largest:
            bound = weigh(tighten_bound(component, mais_bound(component, search), search, goal.rate), component, own)
        else:
            bound = heavy_acyclic(component, own, length, search)
            reached = bound.rate / largest
            is_open = _is_promising(component, reached, goal.rate - reached) and not search.clock.expired
            if is_open and (found := polymatroid_bound(component, bound, goal, search, own / largest)):
                bound = goal.stronger(bound, weigh(found, component, own))
        parts += bound.relabelled(receivers).parts
    return Bound(tuple(parts))


def _with_chain(problem: Problem, known: Bound, search: Search) -> Bound:
    """Return an alignment chain's bound if it is stronger. Tiny problems are left to the polymatroid program."""
    chain = chain_bound(problem, search) if problem.n > TINY and known.rate <= 2 else None
    return chain if chain and chain.rate > known.linear_rate else known


def _is_promising(problem: Problem, rate: Fraction, gap: Fraction) -> bool:
    """Check whether a bound of this rate leaves a gap, and one that the slower bounds might close."""
    return gap > 0 and (problem.n <= TINY or gap <= max(_HOPELESS_GAP, _HOPELESS_SHARE * rate))


def _by_factors_and_cores(problem: Problem, bound: Bound, goal: Goal, search: Search) -> Bound:
    """Return the strongest of `bound`, the product of the factors' bounds, and the sum of the cores' bounds."""

    def bound_factor(graph: Problem) -> Bound:  # without a chain, because only steps can be multiplied
        known, greedy = mais_bound(graph, search), Goal(Fraction(greedy_length(graph)), None)
        return _by_factors_and_cores(graph, known, greedy, replace(search, rng=search.rng.spawn(1)[0]))

    if goal.gap(bound) > 0 and not search.clock.expired:
        bound = goal.stronger(bound, product_bound(problem, goal, search, bound_factor))
    if not _is_promising(problem, bound.rate, goal.gap(bound)):
        return bound
    return _by_cores(problem, bound, goal, search, in_windows=True)


def _by_cores(problem: Problem, known: Bound, goal: Goal, search: Search, in_windows: bool = False) -> Bound:
    """Bound each core, smallest first, and return the stronger of the sum and `known`."""
    peeled, rest = _peel(problem, known)
    cores = [induced(problem, rest[group]) for group in components(induced(problem, rest)[0])] if len(rest) else []
    if len(cores) == 1 and len(rest) == problem.n:
        return _bound_core(problem, known, goal, search, in_windows)
    bounds = [_restrict_bound(known, receivers) for _, receivers in cores]
    gap = goal.rate - len(peeled) - sum(map(goal.reached, bounds))
    hard = [k for k, (core, _) in enumerate(cores) if core.n > 1]
    shared = search.with_share(1 / max(1, len(hard)))
    for k in sorted(hard, key=lambda k: cores[k][0].n):
        core, before = cores[k][0], goal.reached(bounds[k])
        rate = min(before + gap, Fraction(min(greedy_length(core), core.n)))
        if rate > before and not search.clock.expired:
            bounds[k] = _bound_core(core, bounds[k], replace(goal, rate=rate), shared, in_windows)
            gap -= goal.reached(bounds[k]) - before
    parts = list(Bound.of_acyclic(peeled).parts)
    for (_, receivers), bound in zip(cores, bounds, strict=True):
        parts += bound.relabelled(receivers).parts
    return goal.stronger(known, Bound(tuple(parts)))


def _bound_core(core: Problem, known: Bound, goal: Goal, search: Search, in_windows: bool) -> Bound:
    """Try each of `BOUNDS` on a whole core and then, if asked, on its windows."""
    best = known
    for find in BOUNDS:
        if goal.gap(best) > 0 and not search.clock.expired:
            best = goal.stronger(best, find(core, best, goal, search))
    if in_windows and goal.gap(best) > 0 and core.m <= _MAX_RECEIVERS:
        for size in (size for size in _WINDOW_SIZES if size < core.n):
            known = _by_windows(core, known, goal, search, size)
    return goal.stronger(best, known)


def _restrict_bound(bound: Bound, receivers: Array) -> Bound:
    """Return the parts that lie within some sorted receivers, renumbered. If there are none, use the first receiver."""
    place = {receiver: k for k, receiver in enumerate(receivers.tolist())}
    inside = [part for part in bound.parts if all(receiver in place for receiver in part.receivers)]
    parts = [replace(part, receivers=tuple(place[receiver] for receiver in part.receivers)) for part in inside]
    return Bound(tuple(parts) or (Part((0,)),))


def _peel(problem: Problem, known: Bound) -> tuple[list[int], Array]:
    """Return an acyclic sequence whose messages as many cliques cover, and the wanted messages that remain."""
    all_have, wanted = message_graph(problem)
    mutual = all_have & all_have.T | np.eye(len(wanted), dtype=bool)
    has, wants = problem.has[:, wanted], np.searchsorted(wanted, problem.wants)
    alive, taken = np.ones(len(wanted), bool), list[int]()

    def take_cliques() -> None:  # remove each receiver whose wanted message forms a clique with all that it has
        waiting = dict.fromkeys(range(problem.m))
        while waiting:
            receiver, _ = waiting.popitem()
            if not alive[wants[receiver]]:
                continue
            clique = [wants[receiver], *np.flatnonzero(has[receiver] & alive).tolist()]
            if all(mutual[message, clique].all() for message in clique):
                taken.append(receiver)
                alive[clique] = False
                waiting.update(dict.fromkeys(np.flatnonzero(has[:, clique].any(axis=1)).tolist()))

    take_cliques()
    sequence = [part.receivers[0] for part in known.parts if not part.steps and alive[wants[part.receivers[0]]]]
    if problem.n > TINY and sequence:
        for place, pair in _find_crown(wants[sequence], has[sequence] & alive, mutual[wants[sequence]] & alive):
            taken.append(sequence[place])
            alive[pair] = False
        take_cliques()
    return taken, wanted[alive]


def _find_crown(own: Array, has: Array, mutual: Array) -> list[tuple[int, Array]]:
    """Match members of an acyclic sequence to messages, so that the pairs cover all that those members have.

    Each member has an entry in `own`, and a row in `has` and `mutual`. Return their places, each with its pair.
    """
    from scipy.sparse import csgraph, csr_array

    is_other = ~np.isin(np.arange(has.shape[1]), own)
    partners = csgraph.maximum_bipartite_matching(csr_array(mutual & is_other), perm_type="column")
    pairs = np.column_stack([own, np.where(partners < 0, own, partners)])
    # A member that has an uncovered message must stay, and then so must the messages of its pair.
    leaving, uncovered = np.ones(len(own), bool), np.setdiff1d(np.arange(has.shape[1]), pairs)
    while len(uncovered):
        staying = leaving & has[:, uncovered].any(axis=1)
        leaving &= ~staying
        uncovered = pairs[staying].ravel()
    return [(place, pairs[place]) for place in np.flatnonzero(leaving).tolist()]


def _by_windows(problem: Problem, known: Bound, goal: Goal, search: Search, size: int) -> Bound:
    """Bound windows of up to `size` messages, until they have covered every part or too many have failed."""
    patience = search.effort * _FAILURES * max(1, problem.n / 100)
    failures, tried, layout = 0, set[Part](), _Layout(problem, known)
    while (gap := goal.gap(known)) > 0 and not search.clock.expired:
        fresh = [k for k, part in enumerate(known.parts) if part not in tried]
        if not fresh or failures >= max(_LEAST_FAILURES, patience / math.ceil(gap)):
            break
        sides, receivers = layout.grow_window(int(search.rng.choice(fresh)), size, search.rng)
        before, freed, after = ([known.parts[k] for k in np.flatnonzero(sides == side)] for side in (-1, 0, 1))
        tried.update(freed)
        inner = restrict(problem, receivers)
        start = found = _restrict_bound(known, receivers)
        local = replace(goal, rate=goal.reached(start) + gap)
        if inner.n <= size:
            found = _by_cores(inner, start, local, search.with_share(1 / _FAILURES / 2))
        if found.rate > start.rate and 0 < local.gap(found) <= 1:  # promising, and more work could close the gap
            found = _by_cores(inner, found, local, search.with_share(1 / 2))
        joined = Bound((*before, *found.relabelled(receivers).parts, *after))
        if goal.reached(joined) > goal.reached(known):
            tried.update(set(joined.parts) - set(known.parts))
            known, layout = joined, _Layout(problem, joined)
        else:
            failures += 1
    return known


class _Layout:
    """The precedence among a bound's parts, and the receivers that each part excludes."""

    def __init__(self, problem: Problem, bound: Bound) -> None:
        self._wants, sees = problem.wants, problem.has | ones(problem)
        groups = [list(part.receivers) for part in bound.parts]
        # By part and receiver: the receiver cannot come after the part, and it cannot come before it.
        self._not_after = np.array([sees[group].any(axis=0) for group in groups])[:, problem.wants]
        self._not_before = np.array([sees[:, problem.wants[group]].any(axis=1) for group in groups])
        self._follows = np.array([self._not_before[:, group].any(axis=1) for group in groups])
        for part, earlier in enumerate(self._follows):  # the parts are in order, so one pass finds all chains
            self._follows[part] = self._follows[earlier].any(axis=0)

    def grow_window(self, seed: int, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Widen a window around one part for as long as it has at most `size` messages.

        Return each part's side, which is -1 before the window, 0 if freed and 1 after it, and the window's receivers.
        """
        is_early = bool(rng.integers(2))  # so that the parts which could go on either side come after it
        chosen, window = np.arange(len(self._follows)) == seed, None
        while True:
            later, earlier = self._follows[:, chosen].any(axis=1), self._follows[chosen].any(axis=0)
            freed = later & earlier  # the chosen parts, and those between them
            sides = np.where(freed, 0, np.where(~earlier if is_early else later, 1, -1))
            obstacles = self._not_after & (sides[:, None] < 0) | self._not_before & (sides[:, None] > 0)
            counts = obstacles.sum(axis=0)
            if window and len(np.unique(self._wants[counts == 0])) > size:
                return window
            window = sides, np.flatnonzero(counts == 0)
            near = (self._not_after[freed] | self._not_before[freed]).any(axis=0)
            if not len(candidates := np.flatnonzero(near & (counts > 0))):
                return window
            chosen = freed | obstacles[:, rng.choice(candidates[counts[candidates] == counts[candidates].min()])]
