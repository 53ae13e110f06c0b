"""An acyclic set that takes a *client* at a time: all the receivers that share one cache."""

import numpy as np

from icsim.coding.bits import equal_rows, masks, row_counts, set_bits
from icsim.coding.problem import Problem

Array = np.ndarray
_MOST_CLIENTS = 1000  # each step looks at all of them, so 10,000 would take most of a minute


def mds_length(problem: Problem) -> int:
    """The length of an MDS code on all of a problem's messages: the most that one receiver lacks."""
    return problem.n - int(row_counts(problem.has).min())


def acyclic_clients(has: Array, wants: Array) -> list[tuple[int, int]]:
    """Pairs of a client and a message that it wants, of which none has or wants a later one's message.

    `has` and `wants` have a row for each client. Next comes the one that wants the most, and then has the fewest.
    """
    pairs: list[tuple[int, int]] = []
    caches, left = masks(has), (1 << has.shape[1]) - 1
    wishes = dict(enumerate(masks(wants)))
    while wishes := {client: wanted & left for client, wanted in wishes.items() if wanted & left}:
        client = max(wishes, key=lambda k: (wishes[k].bit_count(), -(caches[k] & left).bit_count()))
        pairs += [(client, message) for message in set_bits(wishes[client])]
        left &= ~(caches[client] | wishes[client])
    return pairs


def acyclic_by_client(problem: Problem) -> list[int]:
    """That set as a sequence of receivers. It is empty if no two share a cache, or the clients are too many."""
    clients = equal_rows(problem.has)
    firsts = np.unique(clients, return_index=True)[1]
    if len(firsts) == problem.m or len(firsts) > _MOST_CLIENTS:
        return []
    receiver_of = np.full((len(firsts), problem.n), -1, np.int32)
    receiver_of[clients, problem.wants] = np.arange(problem.m)
    return [int(receiver_of[pair]) for pair in acyclic_clients(problem.has[firsts], receiver_of >= 0)]
