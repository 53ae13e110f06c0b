"""The numerical stage of `best`: lower the rank in floating point with `leakage`, and then make the code exact."""

import math
from itertools import chain, cycle

import numpy as np

from icsim.coding.code import Code
from icsim.coding.pieces import Piece, piece_for, total_length
from icsim.fields.reals import float_reduce_rows
from icsim.graphs import transposed
from icsim.problem import Problem, greedy_acyclic, restrict, split_messages
from icsim.search import Budget, Search
from icsim.solvers.leakage import attempt, numerical_codes, sweep_cost, zeros_per_parameter
from icsim.solvers.rank_minimization.refinement import truncated_svd
from icsim.solvers.rationalize import exact_code, has_wide_subspaces, make_exact, rationalize
from icsim.solvers.sign_search import annealed_signs
from icsim.solvers.stage import Incumbent

SMALL = 45  # messages, up to which starts are cheap enough to repeat until the budget is spent

_SMALL_WORK = 1.1e9
_LARGE_WORK, _LARGE_EXACT_WORK = 2e10, 1e10  # these are spent only once a shorter code has been seen
_OPTIMUM_WORK, _OPTIMUM_TRIES = 3e9, 5
_PROBES, _STARTS = 4, 20  # failed starts at one rank: before any success, and after one
_MAX_SWEEP_COST, _CHEAP_SWEEP_COST = 2e7, 3e5
_STANDS_OUT, _UNEVEN = 0.2, 3.0  # a fraction of the largest singular value, and a number of standard deviations

_HIDDEN_WORK, _HIDDEN_EXACT_WORK = 1.6e10, 2e9
_HIDDEN_SIZES, _FULL_WORK_FROM = range(30, 301), 60  # messages
_MAX_HIDDEN_RANK = 10
_ABOVE_BOUND = (0, 1, 0, 2, 0, 1, 3)  # the ranks that are tried in turn

_NEIGHBOURHOOD, _NEIGHBOURHOOD_SWEEPS = 16, 40  # receivers, and the patience of a start on them
_NEIGHBOURHOOD_WORK, _MOST_WORK_AT = 2.5e8, 300  # in a problem with more messages, a neighbourhood seldom gains
_LARGE_CLIQUES = 3.5  # messages for each transmission
_CHOICE_WORK = 2500  # of choosing a neighbourhood, for each receiver


def descend(best: Incumbent, search: Search) -> list[Piece] | None:
    """Return the shortest code that can be made exact, and record in the incumbent a shorter one that cannot."""
    problem, length = best.problem, int(min(best.length, search.upper_bound))
    hidden = _find_hidden_code(problem, length, search)
    length = hidden.length if hidden else length
    numerical = _lower_rank(problem, length, search)
    if numerical and not search.arithmetic.order:
        best.numerical = min(numerical)
    code = _shortest_exact(problem, numerical, length, search) or hidden
    if code:
        return list(code.pieces)
    return _shorten_neighbourhoods(problem, best.pieces, search) if problem.n > SMALL else None


def probe(problem: Problem, block: int, length: int, search: Search) -> bool:
    """Check whether a few starts find a numerical code of this length and block length."""
    starts = (1 if looks_random(problem) else _PROBES) * max(1, search.effort)
    return any(numerical_codes(split_messages(problem, block), length, search.budget(_LARGE_WORK), search, starts))


def looks_random(problem: Problem) -> bool:
    """Check whether the centred side information has the norm of a random matrix (Marchenko and Pastur, 1967)."""
    density = problem.has.mean()
    edge = math.sqrt(density * (1 - density)) * (math.sqrt(problem.m) + math.sqrt(problem.n))
    return bool(abs(np.linalg.norm(problem.has - density, 2) - edge) <= _STANDS_OUT * edge)


def _is_undirected(problem: Problem) -> bool:
    return problem.is_graph and np.array_equal(problem.has, transposed(problem.has))


def _is_uneven(problem: Problem) -> bool:
    """Check whether the numbers of cached messages and of holders vary significantly more than binomial counts."""
    density = problem.has.mean()
    variance = (problem.has.sum(axis=1).var() / problem.n + problem.has.sum(axis=0).var() / problem.m) / 2
    return bool(variance > density * (1 - density) * (1 + _UNEVEN / math.sqrt(problem.n)))


def _find_hidden_code(problem: Problem, length: int, search: Search) -> Code | None:
    """Search at length for an exact code near the lower bound, if the problem shows signs of having one.

    A short code with sparse factors makes the caches uneven in size, and can lie far below the best cover.
    """
    is_small_field = search.arithmetic.characteristic in (2, 3)  # a real code hardly ever reduces to one there
    has_size = problem.n in _HIDDEN_SIZES and problem.m in _HIDDEN_SIZES
    if not has_size or is_small_field or _is_undirected(problem) or not _is_uneven(problem):
        return None
    share = min(1, problem.n / _FULL_WORK_FROM) ** 3 / (4 if length == search.lower_bound + 1 else 1)
    budget, best = search.budget(_HIDDEN_WORK * share), None
    for above in cycle(_ABOVE_BOUND):
        limit, rank = min(length, _MAX_HIDDEN_RANK + 1), search.lower_bound + above
        if search.done(limit) or not budget.lasts:
            break
        if rank < limit and (code := _hidden_code_at(problem, rank, limit, budget, search)):
            best, length = code, code.length
            budget.left /= 2
    return best


def _hidden_code_at(problem: Problem, rank: int, limit: int, budget: Budget, search: Search) -> Code | None:
    """Try two random starts, and then the annealing, which may end at any length below `limit`."""
    numerical = None
    if zeros_per_parameter(problem, rank) > 1:  # or else they end at generic codes, whose coefficients are irrational
        numerical = next(numerical_codes(problem, rank, budget, search, 2), None)
    if not numerical and (signs := annealed_signs(problem, min(rank + 1, limit - 1), budget, search.rng)):
        fitting = signs[0] @ signs[1].T
        rows = fitting[float_reduce_rows(fitting.T)[1]].astype(np.int64)
        if len(rows) < limit and (code := exact_code(problem, rows, search.arithmetic)):
            return code
        numerical, work = attempt(problem, rank, search, truncated_svd(fitting, rank))
        budget.spend(work)
    if not numerical:
        return None
    allowed = search.budget(_HIDDEN_EXACT_WORK)
    code = make_exact(numerical, allowed, search)
    budget.spend(search.effort * _HIDDEN_EXACT_WORK - allowed.left)
    return code


def _budget(problem: Problem, large_work: float, search: Search) -> Budget:
    # A small problem gets relatively more than usual, since this is the method that wins there.
    return search.budget(_SMALL_WORK, min(5 * problem.n, 100)) if problem.n <= SMALL else search.budget(large_work)


def _lower_rank(problem: Problem, length: int, search: Search) -> dict[int, Code]:
    """Return numerical codes shorter than `length`, by rank: one at the lower bound, or else ever shorter ones."""
    if search.done(length) or (problem.n > SMALL and sweep_cost(problem, 1) > _MAX_SWEEP_COST * max(1, search.effort)):
        return {}
    budget, is_small = _budget(problem, _LARGE_WORK, search), problem.n <= SMALL
    is_random = not is_small and looks_random(problem)
    probes = (1 if is_random else _PROBES) * max(1, search.effort)

    def find(rank: int, starts: float) -> Code | None:
        is_unlikely = is_random and zeros_per_parameter(problem, rank) > 1
        limit = _CHEAP_SWEEP_COST if is_unlikely else _MAX_SWEEP_COST * max(1, search.effort)
        if not is_small and sweep_cost(problem, rank) > limit:
            return None
        return next(numerical_codes(problem, rank, budget, search, starts), None)

    if search.lower_bound < length - 1 and (code := find(search.lower_bound, probes / 2)):
        return {search.lower_bound: code}
    found: dict[int, Code] = {}
    step = 1  # on a large problem it doubles after each success
    while not search.done(length):
        rank = max(length - step, search.lower_bound)
        if code := find(rank, math.inf if is_small else _STARTS / _PROBES * probes if found and step == 1 else probes):
            found[rank], length, step = code, rank, 1 if is_small else 2 * step
        elif step > 1:
            step = 1
        else:
            break
    return found


def _shortest_exact(problem: Problem, numerical: dict[int, Code], length: int, search: Search) -> Code | None:
    """Try to make a code exact at each rank from the lowest found, with new starts and a halving budget."""
    budget = _budget(problem, _LARGE_EXACT_WORK, search)
    for rank in range(min(numerical, default=length), length):
        budget.left /= 2
        tries = [(make_exact, budget.left)]
        if rank <= search.lower_bound:  # such a code is worth more work, spread over several in case one is awkward
            # Drawing wide subspaces can leave no work for pinning, so that gets turns of its own.
            turns = [make_exact, rationalize] if has_wide_subspaces(problem) else [make_exact]
            tries += [(convert, search.effort * _OPTIMUM_WORK) for convert in turns] * _OPTIMUM_TRIES
        known = [numerical[rank]] if rank in numerical else []
        for convert, work in tries:
            allowed = Budget(work, search.clock)
            for code in chain(known, numerical_codes(problem, rank, allowed, search)):
                if exact := convert(code, allowed, search):
                    return exact
                if not allowed.lasts:
                    break
            known = []
    return None


def _shorten_neighbourhoods(problem: Problem, pieces: list[Piece], search: Search) -> list[Piece]:
    """Try to replace a few pieces of a large code at a time by one shorter piece."""
    seldom_gains = _is_undirected(problem) or problem.n >= _LARGE_CLIQUES * total_length(pieces)
    budget = search.budget(_NEIGHBOURHOOD_WORK / (8 if seldom_gains else 1), min(problem.n, _MOST_WORK_AT))
    while budget.spend(_CHOICE_WORK * (100 + problem.m)) and not search.done(total_length(pieces)):
        if not (chosen := _neighbourhood(problem, pieces, search.rng)):
            break
        receivers = np.sort(np.concatenate([piece.receivers for piece in chosen]))
        part, length = restrict(problem, receivers), total_length(chosen) - 1
        if len(greedy_acyclic(part)) > length:
            continue
        numerical, work = attempt(part, length, search, patience=_NEIGHBOURHOOD_SWEEPS)
        if budget.spend(work) and numerical and (code := make_exact(numerical, budget, search)):
            kept = [piece for piece in pieces if piece not in chosen]
            pieces = [*kept, piece_for(problem, receivers, code.encoder, code.decoder)]
    return pieces


def _neighbourhood(problem: Problem, pieces: list[Piece], rng: np.random.Generator) -> list[Piece]:
    """Grow a group of pieces with many arcs between them in both directions, from a random one."""
    owner = np.empty(problem.m, np.int64)
    for index, piece in enumerate(pieces):
        owner[piece.receivers] = index
    sizes, scores = np.bincount(owner), rng.random(len(pieces))
    chosen: list[int] = []
    out_links, in_links = np.full((2, len(pieces)), 0.3)
    while (scores := np.where(sizes + sizes[chosen].sum() <= _NEIGHBOURHOOD, scores, -1)).max() >= 0:
        chosen.append(int(scores.argmax()))
        members = pieces[chosen[-1]].receivers
        out_links += np.bincount(owner, problem.has[members].sum(axis=0)[problem.wants])
        in_links += np.bincount(owner, problem.has[:, problem.wants[members]].sum(axis=1))
        scores = np.sqrt(out_links * in_links) / sizes * rng.uniform(0.5, 1, len(pieces))
        scores[chosen] = -1
    return [pieces[index] for index in chosen]
