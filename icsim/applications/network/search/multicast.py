"""The linear information flow algorithm (Jaggi and others, 2005), for networks that a multicast code solves.

Each terminal follows disjoint paths from the messages, and keeps the signals at their ends independent. That always
succeeds over a field with at least as many elements as there are terminals.
"""

from collections.abc import Hashable, Iterator
from itertools import count

import numpy as np

from icsim.applications.network.search.encoding_kernels import LocalKernels, message_kernels, stacked
from icsim.applications.network.signals import Signals
from icsim.fields import Field
from icsim.search import Search

Array = np.ndarray


def multicast_kernels(signals: Signals, field: Field, search: Search) -> LocalKernels | None:
    """Scalar kernels that give each terminal every demanded message that reaches it, if the paths and field allow."""
    terminals = list(dict.fromkeys(node for node, _ in signals.network.demands))
    paths, demanded = [], {signals.network.stream_of(message) for _, message in signals.network.demands}
    for terminal in terminals:
        if search.clock.expired or not (flow := _disjoint_paths(signals, terminal, demanded)):
            return None
        paths.append(flow)
    frontiers = [[signal for signal, before in flow.items() if before is None] for flow in paths]
    local_kernels, global_kernels = {}, message_kernels(signals, field, 1)
    for signal, parts in signals.made_of.items():
        if search.clock.expired:
            return None
        needs = []
        for flow, frontier in zip(paths, frontiers, strict=True):
            before = flow.get(signal)
            if before is not None:
                needs.append((parts.index(before), _weights_on(before, frontier, parts, global_kernels, field)))
                frontier[frontier.index(before)] = signal
        kernel = _kernel_for_all(needs, len(parts), field)
        if kernel is None:
            return None
        local_kernels[signal] = kernel
        global_kernels.append(field.product(kernel, stacked(global_kernels, parts)))
    return local_kernels


def _disjoint_paths(signals: Signals, terminal: Hashable, demanded: set[int]) -> dict[int, int | None] | None:
    """Each signal on disjoint paths from the demanded messages upstream of a terminal, with the one before it."""
    import networkx as nx

    start, end = -1, -2
    known = signals.known_at(terminal)
    feeding = set(known)
    for signal, parts in reversed(signals.made_of.items()):
        if signal in feeding:
            feeding.update(parts)
    graph = nx.DiGraph()
    graph.add_edges_from((part, signal) for signal in sorted(feeding) for part in signals.made_of.get(signal, ()))
    graph.add_edges_from((signal, end) for signal in known)
    upstream = feeding & demanded
    if not upstream:
        return None
    graph.add_edges_from((start, message) for message in sorted(upstream))
    paths = list(nx.node_disjoint_paths(graph, start, end))
    if len(paths) < len(upstream):
        return None
    return {signal: path[k] if k else None for path in paths for k, signal in enumerate(path[1:-1])}


def _weights_on(signal: int, frontier: list[int], parts: list[int], global_kernels: list[Array], field: Field) -> Array:
    """A column that a kernel sends to zero just if its result could not replace `signal` among independent signals."""
    ends = stacked(global_kernels, frontier)
    place = frontier.index(signal)
    dual = field.solve_left(ends.T, field.elements(np.eye(1, len(frontier), place)))
    assert dual is not None  # the frontier is independent
    return field.product(stacked(global_kernels, parts), field.integral(dual).T)


def _kernel_for_all(needs: list[tuple[int, Array]], size: int, field: Field) -> Array | None:
    """A row that sends no need's column to zero. Each need names an entry at which its column is not zero."""
    kernel = field.elements(np.zeros((1, size)))
    for done, (place, column) in enumerate(needs, 1):
        if field.product(kernel, column).any():
            continue
        columns = np.hstack([column for _, column in needs[:done]])
        # Each earlier need rules out at most one multiple.
        negated = field.elements(-np.eye(1, size, place))
        scaled = (field.product(field.elements([[multiple]]), kernel) for multiple in _multiples(field))
        candidates = (field.subtract(multiple, negated) for multiple in scaled)
        found = next((row for row in candidates if field.product(row, columns).all()), None)
        if found is None:
            return None
        kernel = found
    return kernel


def _multiples(field: Field) -> Iterator[int]:
    """The field's elements, the simplest first."""
    if field.order:
        return iter([*range(1, field.order), 0])
    return (sign * size for size in count() for sign in (1, -1))
