"""All maximal acyclic sets of a problem with few messages, from a table of every set."""

from icsim.coding.problem import Problem
from icsim.coding.witnesses.bound import Bound
from icsim.coding.witnesses.inequalities import Demands

MAX_MESSAGES = 12


def acyclic_sets(problem: Problem) -> list[Bound]:
    """A witness for each maximal set of messages that an acyclic sequence of receivers wants."""
    needs = Demands.of(problem, range(problem.m)).needs
    receivers = {need: receiver for receiver, need in reversed(list(enumerate(needs)))}
    orders: dict[int, tuple[int, ...]] = {0: ()}
    maximal = []
    for subset in range(1 << problem.n):
        if subset in orders:
            for (wanted, cached), receiver in receivers.items():
                if not subset & (wanted | cached):
                    orders.setdefault(subset | wanted, (receiver, *orders[subset]))
    for subset, order in orders.items():
        if all(subset >> k & 1 or subset | 1 << k not in orders for k in range(problem.n)):
            maximal.append(Bound.of_acyclic(order))
    return maximal
