"""What a network asks of its signals, in the form that the exact search works on."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from icsim.applications.network.signals import Signals


class Bundle(NamedTuple):
    """Coded signals that are made of the same parts and go to the same places, so that only their span matters."""

    signals: list[int]
    parts: frozenset[int]


class Terminal(NamedTuple):
    """What a node with demands receives, and the messages that it wants."""

    known: frozenset[int]
    wanted: frozenset[int]


@dataclass(frozen=True)
class Demands:
    """A message keeps its number, and a bundle takes that of its first signal. Each bundle follows its parts."""

    bundles: dict[int, Bundle]
    terminals: list[Terminal]

    def determined_by(self, known: frozenset[int]) -> frozenset[int]:
        """The messages and bundles that follow from some, in any code."""
        found, count = set(known), -1
        while count < len(found):
            count = len(found)
            for name, bundle in self.bundles.items():
                if bundle.parts <= found:
                    found.add(name)
            for terminal in self.terminals:
                if terminal.known <= found:
                    found |= terminal.wanted
        return frozenset(found)

    @cached_property
    def twin(self) -> dict[int, int]:
        """For each bundle, the first one with which it can change places in any code."""
        firsts: dict[Hashable, list[int]] = {}
        twin = {}
        for name, bundle in self.bundles.items():
            fed = frozenset(other for other, later in self.bundles.items() if name in later.parts)
            alike = firsts.setdefault((len(bundle.signals), bundle.parts, fed), [])
            twin[name] = next((other for other in alike if self._can_swap({name, other})), name)
            if twin[name] == name:
                alike.append(name)
        return twin

    @cached_property
    def _terminal_set(self) -> set[Terminal]:
        return set(self.terminals)

    def _can_swap(self, pair: set[int]) -> bool:
        affected = (terminal for terminal in self.terminals if len(terminal.known & pair) == 1)
        return all(Terminal(known ^ pair, wanted) in self._terminal_set for known, wanted in affected)


def demands_of(signals: Signals) -> Demands:
    """The bundles and terminals of a network's signals."""
    network = signals.network
    wanted: dict[Hashable, set[int]] = {}
    for node, message in network.demands:
        wanted.setdefault(node, set()).add(network.stream_of(message))
    known = {node: signals.known_at(node) for node in wanted}
    places: list[list[int]] = [[] for _ in range(signals.count)]
    for place, arriving in enumerate([*signals.made_of.values(), *known.values()]):
        for signal in arriving:
            places[signal].append(place)
    alike: dict[Hashable, list[int]] = {}
    for signal, parts in signals.made_of.items():
        alike.setdefault((tuple(parts), tuple(places[signal])), []).append(signal)
    names = frozenset([*range(len(network.sources)), *(members[0] for members in alike.values())])
    bundles = {
        members[0]: Bundle(members, names.intersection(signals.made_of[members[0]])) for members in alike.values()
    }
    terminals = (Terminal(names.intersection(known[node]), frozenset(wanted[node])) for node in wanted)
    return Demands(bundles, list(dict.fromkeys(terminals)))
