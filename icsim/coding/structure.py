"""Graphs and smaller or larger problems that are derived from a problem."""

import copy
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from weakref import WeakKeyDictionary

import numpy as np

from icsim.coding.bits import masks, row_counts, submatrix, transposed
from icsim.coding.problem import Problem, Senders, check_one_server, check_size
from icsim.errors import InputError


def ones(problem: Problem) -> np.ndarray:
    """Where a fitting matrix must hold a one: each receiver's wanted message."""
    return problem.wants[:, None] == np.arange(problem.n)


def _once(build: Callable[[Problem], np.ndarray]) -> Callable[[Problem], np.ndarray]:
    """Keep a matrix, read-only, for as long as its problem lives. Each solve works on its own `unnamed` copy."""
    built: WeakKeyDictionary[Problem, np.ndarray] = WeakKeyDictionary()

    @wraps(build)
    def kept(problem: Problem) -> np.ndarray:
        if problem not in built:
            matrix = build(problem).view()
            matrix.flags.writeable = False
            built[problem] = matrix
        return built[problem]

    return kept


@_once
def side_information_digraph(problem: Problem) -> np.ndarray:
    """The digraph with an arc i -> j where receiver i has or wants what another receiver j wants."""
    if problem.is_graph:
        return problem.has
    everyone = np.arange(problem.m)
    arcs = submatrix(problem.has, everyone, problem.wants)
    for receiver in np.flatnonzero(np.bincount(problem.wants)[problem.wants] > 1):
        arcs[receiver] |= (problem.wants == problem.wants[receiver]) & (everyone != receiver)
    return arcs


@_once
def mutual_graph(problem: Problem) -> np.ndarray:
    """The undirected graph of the receivers that one transmission can serve together."""
    arcs = side_information_digraph(problem)
    return arcs & transposed(arcs)


def unnamed(problem: Problem) -> Problem:
    """The same problem with indices for names. It shares the matrix, which may be large."""
    same = copy.copy(problem)
    same.receivers, same.messages = range(problem.m), range(problem.n)
    return same


def greedy_colours(mutual: np.ndarray) -> np.ndarray:
    """Give each vertex the first clique that it can join, those with the most conflicts first."""
    # Filling one clique after another gives the same cover. The highest bit is the next vertex in turn.
    order = np.argsort(row_counts(mutual), kind="stable")[::-1]
    neighbours = masks(submatrix(mutual, order, order))
    colours, left, used = np.empty(len(mutual), np.int64), (1 << len(mutual)) - 1, 0
    while may_join := left:
        while may_join:
            place = may_join.bit_length() - 1
            colours[order[place]] = used
            left ^= 1 << place
            may_join &= neighbours[place] & left
        used += 1
    return colours


def greedy_length(problem: Problem) -> int:
    """The number of cliques in the greedy cover, which is the length of a code."""
    return int(greedy_colours(mutual_graph(problem)).max()) + 1


def classes(colours: np.ndarray) -> list[np.ndarray]:
    """The vertices of each colour that is used, both in ascending order."""
    order = np.argsort(colours, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(colours[order])) + 1)


def message_graph(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """A digraph whose codes serve the problem, and the message that each of its vertices stands for.

    Receivers that want one message become one vertex, which has only what all of them have.
    """
    return _merge_receivers(problem, np.logical_and)


def _merge_receivers(problem: Problem, join: np.ufunc) -> tuple[np.ndarray, np.ndarray]:
    """A digraph on the wanted messages, in which a row joins those of the message's receivers; and those messages."""
    wanted, firsts, vertex = np.unique(problem.wants, return_index=True, return_inverse=True)
    has = submatrix(problem.has, firsts, wanted)
    for receiver in np.flatnonzero(firsts[vertex] != np.arange(problem.m)):
        has[vertex[receiver]] = join(has[vertex[receiver]], problem.has[receiver, wanted])
    return has, wanted


def induced(problem: Problem, messages: np.ndarray) -> tuple[Problem, np.ndarray]:
    """The problem on some sorted messages and the receivers that want them, and those receivers."""
    receivers = wanting(problem, messages)
    if len(messages) == problem.n:
        return unnamed(problem), receivers
    wants = np.searchsorted(messages, problem.wants[receivers])
    return Problem(submatrix(problem.has, receivers, messages), wants, senders=_senders(problem, messages)), receivers


def restrict(problem: Problem, receivers: np.ndarray) -> Problem:
    """The problem of some receivers, on the messages that they want, for one server."""
    messages, wants = np.unique(problem.wants[receivers], return_inverse=True)
    return Problem(submatrix(problem.has, receivers, messages), wants)


def _senders(problem: Problem, messages: np.ndarray) -> Senders | None:
    return problem.senders._replace(holds=problem.senders.holds[:, messages]) if problem.senders else None


def wanting(problem: Problem, messages: np.ndarray) -> np.ndarray:
    """The receivers that want one of these messages, in ascending order."""
    if problem.is_graph:
        return np.sort(messages)
    is_chosen = np.zeros(problem.n, bool)
    is_chosen[messages] = True
    return np.flatnonzero(is_chosen[problem.wants])


def components(problem: Problem) -> list[np.ndarray]:
    """The wanted messages of each strongly connected component, by Kosaraju's two searches.

    Nobody in a component has a message of a later one. Lengths and bounds add over components.
    """
    arcs, wanted = _merge_receivers(problem, np.logical_or)
    backward = _depth_first(masks(transposed(arcs)), range(len(wanted) - 1, -1, -1))
    finished = [vertex for tree in backward for vertex in tree]
    return [wanted[sorted(tree)] for tree in _depth_first(masks(arcs), reversed(finished))]


def _depth_first(heads: list[int], roots: Iterable[int]) -> Iterator[list[int]]:
    """The trees of a depth-first search, each with its vertices in the order that they are finished."""
    unseen = (1 << len(heads)) - 1
    for root in roots:
        if not unseen >> root & 1:
            continue
        unseen ^= 1 << root
        path, finished = [root], []
        while path:
            if fresh := heads[path[-1]] & unseen:
                path.append(fresh.bit_length() - 1)
                unseen ^= 1 << path[-1]
            else:
                finished.append(path.pop())
        yield finished


def connected_labels(count: int, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """The connected component of each of `count` vertices, in the undirected graph of these edges."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(tails), bool), (tails, heads)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def split_messages(problem: Problem, block: int) -> Problem:
    """The problem with each message cut into `block` symbols. Its scalar codes are the block codes."""
    if block == 1:
        return problem
    check_size(max(problem.m, problem.n) * block, f"symbols at block length {block}")
    wants = (problem.wants[:, None] * block + np.arange(block)).ravel()
    senders = _senders(problem, np.arange(problem.n).repeat(block))
    return Problem(problem.has.repeat(block, axis=0).repeat(block, axis=1), wants, senders=senders)


def complemented(graph: Problem) -> Problem:
    """The graph in which each receiver has exactly the messages that it lacked."""
    check_one_server(graph, "the complement")
    if not graph.is_graph:
        raise InputError("only a graph has a complement, where each receiver wants one message of its own")
    return Problem(~graph.has, receivers=graph.receivers, messages=graph.messages)


def lacking(has: np.ndarray) -> np.ndarray:
    """The complement of a digraph, in bytes: an arc i -> j where message j interferes at receiver i."""
    return np.ascontiguousarray(~has & ~np.eye(len(has), dtype=bool), np.uint8)
