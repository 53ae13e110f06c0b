"""Large acyclic sets of receivers. Each one's size is a lower bound on the length of any code.

A set is given as a sequence in which no receiver has or wants a message that a later one wants.
"""

import numpy as np

from icsim.coding.problem import Problem


def blocking(problem: Problem) -> np.ndarray:
    """The digraph with an arc i -> j where receiver i cannot come before receiver j."""
    arcs = problem.has[:, problem.wants] | (problem.wants[:, None] == problem.wants)
    np.fill_diagonal(arcs, False)
    return np.ascontiguousarray(arcs)


def greedy_acyclic(problem: Problem) -> list[int]:
    """Take the receiver that rules out the fewest others, again and again. Exact on acyclic problems."""
    return _greedy(blocking(problem))


def restarted_acyclic(problem: Problem, starts: int) -> list[int]:
    """The best greedy sequence that begins with one of the most promising receivers."""
    arcs, orders = blocking(problem), []
    for first in np.argsort(arcs.sum(axis=1), kind="stable")[:starts].tolist():
        rest = np.flatnonzero(~arcs[first] & (np.arange(problem.m) != first))
        orders.append([first, *rest[_greedy(arcs[np.ix_(rest, rest)])].tolist()])
    return max(orders, key=len)


def _greedy(arcs: np.ndarray) -> list[int]:
    columns = np.ascontiguousarray(arcs.T)
    alive, ruled_out, order = np.ones(len(arcs), bool), arcs.sum(axis=1), []
    while alive.any():
        receiver = int(np.argmin(np.where(alive, ruled_out, len(arcs))))
        order.append(receiver)
        gone = arcs[receiver] & alive
        gone[receiver] = True
        alive &= ~gone
        ruled_out -= columns[gone].sum(axis=0)
    return order


def largest_acyclic(problem: Problem, max_states: int) -> list[int] | None:
    """A largest acyclic sequence, or None if that takes more than `max_states` subproblems."""
    arcs = blocking(problem)
    closed = [sum(1 << int(j) for j in np.flatnonzero(row)) | 1 << i for i, row in enumerate(arcs)]
    known: dict[int, tuple[int, ...]] = {0: ()}

    def longest(alive: int) -> tuple[int, ...]:
        if alive not in known:
            if len(known) > max_states:
                raise OverflowError
            moves = [(alive & ~closed[i], i) for i in range(problem.m) if alive >> i & 1]
            moves.sort(key=lambda move: -move[0].bit_count())
            if moves[0][0].bit_count() >= alive.bit_count() - 2 and _is_safe(moves[0], alive, closed):
                del moves[1:]
            best: tuple[int, ...] = ()
            for rest, receiver in moves:
                if rest.bit_count() < len(best):
                    break
                best = max(best, (receiver, *longest(rest)), key=len)
            known[alive] = best
        return known[alive]

    try:
        return list(longest((1 << problem.m) - 1))
    except OverflowError:
        return None


def _is_safe(move: tuple[int, int], alive: int, closed: list[int]) -> bool:
    # Some largest set holds a receiver that rules out nobody, or only one who rules it out in turn.
    rest, receiver = move
    other = alive & ~rest & ~(1 << receiver)
    return not other or bool(closed[other.bit_length() - 1] >> receiver & 1)
