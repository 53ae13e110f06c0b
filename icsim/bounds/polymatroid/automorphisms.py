"""The automorphisms of a small problem: the renamings of messages that leave it as it is."""

from typing import NamedTuple

import numpy as np

from icsim.coding.witnesses.inequalities import Demands, Permutation

_WORK = 2e6  # in looks at one receiver and one message
_STEP_WORK = 500


class Group(NamedTuple):
    """Some automorphisms, and a lower bound on the order of the group that they generate."""

    generators: tuple[Permutation, ...] = ()
    order: int = 1


def automorphisms(demands: Demands) -> Group:
    """Generators of all the automorphisms or, if they are slow to find, of some. For at most 30 messages.

    The messages are put in an order. From the last to the first, each is sent to every place that the generators
    so far do not reach, with the earlier ones held still.
    """
    matcher = _Matcher(demands)
    generators: list[Permutation] = []
    order = 1
    for level in reversed(range(demands.size)):
        message, held = matcher.order[level], matcher.order[:level]
        reached = {message}
        for target in matcher.candidates(matcher.views[level], held):
            if target not in reached and (found := matcher.complete(matcher.views[level], held, target)):
                generators.append(found)
                reached = _orbit(message, generators)
        order *= len(reached)
    return Group(tuple(generators), order)


def _orbit(message: int, generators: list[Permutation]) -> set[int]:
    reached = {message}
    while new := {generator[member] for generator in generators for member in reached} - reached:
        reached |= new
    return reached


class _Matcher:
    """Backtracking over the images of the messages in `order`.

    A view gives each receiver a number, made of how much it has and of its role for each message placed so far.
    A partial renaming can only be completed if its view is a shuffle of the identity's.
    """

    def __init__(self, demands: Demands) -> None:
        wanted, cached = np.array(sorted(set(demands.needs)), np.int64).T
        bits = np.arange(demands.size)[:, None]
        self._roles = 2 * (wanted >> bits & 1) + (cached >> bits & 1)
        self._work = _WORK
        self.order: list[int] = []
        self.views = [np.bitwise_count(cached).astype(np.int64)]
        while len(self.order) < demands.size:
            # The message with the fewest look-alikes comes next, so that wrong choices fail early.
            looks = [look.tobytes() for look in np.sort(self._extended(self.views[-1]))]
            free = [message for message in range(demands.size) if message not in self.order]
            self.order.append(min(free, key=lambda message: looks.count(looks[message])))
            self.views.append(self._extended(self.views[-1])[self.order[-1]])

    def _extended(self, view: np.ndarray) -> np.ndarray:
        return 3 * view + self._roles

    def candidates(self, view: np.ndarray, images: list[int]) -> list[int]:
        """The possible images of the next message."""
        self._work -= self._roles.size + _STEP_WORK
        if self._work < 0:
            return []
        alike = (np.sort(self._extended(view)) == np.sort(self.views[len(images) + 1])).all(axis=1)
        return [message for message in np.flatnonzero(alike).tolist() if message not in images]

    def complete(self, view: np.ndarray, images: list[int], following: int) -> Permutation | None:
        """An automorphism that begins with these images and then the following one."""
        view, images = self._extended(view)[following], [*images, following]
        if len(images) == len(self.order):
            return tuple(image for _, image in sorted(zip(self.order, images, strict=True)))
        for candidate in self.candidates(view, images):
            if found := self.complete(view, images, candidate):
                return found
        return None
