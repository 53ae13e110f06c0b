"""Coded caching delivery: where several receivers want one message, some sums of a cover follow from the others.

Receivers with the same side information are one *user*. With signs that alternate along the users, the sums of coded
caching obey the identities of a wedge product, over every field. Dropping those that follow from the others gives
the load of Yu, Maddah-Ali and Avestimehr (arXiv:1609.07817).
"""

from typing import NamedTuple

import numpy as np

from icsim.coding.bits import equal_rows
from icsim.coding.pieces import Piece, piece_for, total_length
from icsim.coding.problem import Problem
from icsim.coding.structure import classes, connected_labels, mutual_graph
from icsim.search import Search
from icsim.solvers.clique_cover.tabucol import baseline_colours, tabu_colours
from icsim.solvers.pieces import clique_piece
from icsim.solvers.stage import Incumbent

Array = np.ndarray

_MAX_ENTRIES = 4_000_000  # of the sums that are eliminated together
_MAX_COPIES = 600  # receivers, up to which a cover of their own copies is searched for
_COPIES_SHARE = 0.1


class _Terms(NamedTuple):
    """The terms of all sums, and the term that each receiver reads."""

    sums: Array
    messages: Array
    signs: Array
    of_receiver: Array


def has_users(best: Incumbent, search: Search) -> bool:
    """Whether some receivers have the same side information."""
    return equal_rows(best.problem.has).max() + 1 < best.problem.m


def deliver(best: Incumbent, search: Search) -> list[Piece]:
    """The delivery of Maddah-Ali and Niesen, without the sums that follow from the others."""
    return independent_sums(best.problem, delivery_colours(best.problem), search)


def has_repeats(best: Incumbent, search: Search) -> bool:
    """Whether several receivers want one message."""
    return best.problem.m > best.problem.n


def drop_sums(best: Incumbent, search: Search) -> list[Piece]:
    """The independent sums of the best cover, or of one in which each receiver wants a copy of its own."""
    problem, covers = best.problem, [best.cover]
    if problem.m <= _MAX_COPIES:
        mutual = mutual_graph(problem) & (problem.wants[:, None] != problem.wants)
        covers.append(tabu_colours(mutual, baseline_colours(mutual, search.clock), search.with_share(_COPIES_SHARE)))
    return min((independent_sums(problem, cover, search) for cover in covers), key=total_length)


def delivery_colours(problem: Problem) -> Array:
    """The cover of coded caching.

    A receiver belongs to the set of its user and the holders of its message. Each user of a set has what the others
    want in it, so a clique takes one receiver from each.
    """
    users = equal_rows(problem.has)
    firsts = np.unique(users, return_index=True)[1]
    members = problem.has[firsts].T[problem.wants]
    members[np.arange(problem.m), users] = True
    sets = equal_rows(members)
    # Every user takes its messages in the same order, or the sums would not cancel.
    order = np.lexsort((problem.wants, users, sets))
    turns = np.empty(problem.m, np.int64)
    turns[order] = _places_in_runs((sets * len(firsts) + users)[order])
    return np.unique(sets * problem.m + turns, return_inverse=True)[1]


def independent_sums(problem: Problem, colours: Array, search: Search) -> list[Piece]:
    """The code of a clique cover, without the sums that are combinations of others."""
    terms = _signed_terms(problem, colours)
    pieces = []
    for sums in _entangled(terms, problem.n):
        receivers = np.flatnonzero(np.isin(colours, sums))
        if len(sums) == 1:
            pieces.append(clique_piece(problem, receivers))
        elif len(sums) * min(len(receivers), problem.n) > _MAX_ENTRIES or search.clock.expired:
            pieces += [clique_piece(problem, np.flatnonzero(colours == colour)) for colour in sums]
        else:
            pieces.append(_eliminate(problem, receivers, sums, terms, search))
    return pieces


def _places_in_runs(keys: Array) -> Array:
    """For sorted keys, how many equal ones come before each."""
    return np.arange(len(keys)) - np.searchsorted(keys, keys)


def _signed_terms(problem: Problem, colours: Array) -> _Terms:
    _, firsts, of_receiver = np.unique(colours * problem.n + problem.wants, return_index=True, return_inverse=True)
    sums = colours[firsts]
    order = np.lexsort((equal_rows(problem.has)[firsts], sums))
    signs = np.empty(len(firsts), np.int64)
    signs[order] = (-1) ** _places_in_runs(sums[order])
    return _Terms(sums, problem.wants[firsts], signs, of_receiver)


def _entangled(terms: _Terms, n: int) -> list[Array]:
    """The sums, in groups such that no identity among them spans two."""
    count = terms.sums.max() + 1
    sums, messages = terms.sums, terms.messages
    # A sum with a message that no other sum has is in no identity.
    while (is_alone := np.bincount(messages, minlength=n)[messages] == 1).any():
        stays = ~np.isin(sums, sums[is_alone])
        sums, messages = sums[stays], messages[stays]
    return classes(connected_labels(count + n, sums, count + messages)[:count])


def _eliminate(problem: Problem, receivers: Array, sums: Array, terms: _Terms, search: Search) -> Piece:
    """A basis of some sums. Each receiver rebuilds its own sum from them."""
    field, own = search.arithmetic, terms.of_receiver[receivers]
    rows = np.searchsorted(sums, terms.sums[own])
    messages, columns = np.unique(terms.messages[own], return_inverse=True)
    signed = np.zeros((len(sums), len(messages)), np.int64)
    signed[rows, columns] = terms.signs[own]
    signed = field.elements(signed)
    weights, basis = field.reduce_rows(signed.T)
    decoder = weights.T[rows]
    is_negative = terms.signs[own] < 0
    decoder[is_negative] = field.negative(decoder[is_negative])
    return piece_for(problem, receivers, signed[basis], decoder)
