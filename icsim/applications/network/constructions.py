"""Construct the local encoding kernels of a network's coded signals, and turn them into a verified code.

The constructions are plain sums, Reed-Solomon codes, random coefficients and the multicast algorithm of Jaggi et al.
(2005). `translate` checks whether the kernels serve every demand.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator

import numpy as np

from icsim.applications.network.code import NetworkCode, message_kernels, stacked
from icsim.applications.network.network import Signals
from icsim.coding.code import Code
from icsim.errors import VerificationError
from icsim.fields import Field, degrees_for, expanded, extension, find_field
from icsim.fields.finite import FiniteField
from icsim.search import Search

Array = np.ndarray
LocalKernels = dict[int, Array]  # for each coded signal, its exact coefficients on the signals that it is made of
_DRAWS = 100  # of each kind of random coefficients
_REAL_DRAWS = 20
_BITS = 10  # to which a real kernel is rounded
_FINEST_BIT = 2.0**-16  # a float with no finer bits is read as the fraction that it is
_DEPENDENT = 1e-8  # a singular value, against the largest


def kernels_of(code: Code, signals: Signals, block: int) -> LocalKernels | None:
    """Return the kernels that make an exact index code's broadcast zero. `code` is scalar, on the signals' symbols."""
    field = find_field(code.field)
    encoder, sources = np.asarray(field.exactly(code.encoder)), len(signals.network.sources) * block
    targets = field.solve_left(encoder[:, sources:].T, field.negative(encoder[:, :sources].T))
    if targets is None:
        return None
    by_signal = zip(signals.made_of, np.split(targets.T, len(signals.made_of)), strict=True)
    return kernels_for(dict(by_signal), signals, field)


def kernels_for(targets: dict[int, Array], signals: Signals, field: Field) -> LocalKernels | None:
    """Return the kernels that give each coded signal multiples of its target's rows, if its inputs span them."""
    block = max(map(len, targets.values()), default=1)
    local_kernels, global_kernels = {}, message_kernels(signals.network, field, block)
    for signal, parts in signals.made_of.items():
        inputs = stacked(global_kernels, parts)
        kernel = field.solve_left(inputs, targets[signal])
        if kernel is None:
            return None
        local_kernels[signal] = field.integral(kernel)  # a multiple of a signal is as good as the signal
        global_kernels.append(field.product(local_kernels[signal], inputs))
    return local_kernels


def side_by_side(codes: list[LocalKernels]) -> LocalKernels:
    """Combine codes so that the first sends the first symbols of each message, the second the next, and so on."""
    joint = {}
    for signal in codes[0]:
        local_kernels = [code[signal] for code in codes]
        block, parts = sum(map(len, local_kernels)), local_kernels[0].shape[1] // len(local_kernels[0])
        matrix, start = np.zeros((block, parts, block), np.result_type(*{kernel.dtype for kernel in local_kernels})), 0
        for kernel in local_kernels:
            symbols = slice(start, start + len(kernel))
            matrix[symbols, :, symbols] = kernel.reshape(len(kernel), parts, len(kernel))
            start += len(kernel)
        joint[signal] = matrix.reshape(block, -1)
    return joint


def through_extensions(find: Callable[[Field], LocalKernels | None], field: Field, block: int) -> LocalKernels | None:
    """Build kernels of a block length from the scalar kernels that `find` gives over extension fields.

    There are none if no extension fits.
    """
    codes, degrees = [], degrees_for(field, block)
    if max(degrees) == 1:
        return None
    for degree, copies in degrees.items():
        larger = extension(field, degree)
        if (scalar := find(larger)) is None:
            return None
        codes += [{signal: expanded(kernel, larger, field) for signal, kernel in scalar.items()}] * copies
    return side_by_side(codes)


def translate(signals: Signals, local_kernels: LocalKernels, field: Field, block: int) -> NetworkCode | None:
    """Return the verified code on the original edges, or None if some demand cannot decode."""
    network, global_kernels = signals.network, message_kernels(signals.network, field, block)
    for signal, parts in signals.made_of.items():
        global_kernels.append(field.product(local_kernels[signal], stacked(global_kernels, parts)))

    def on_inputs(matrix: Array, parts: list[int], node: Hashable) -> Array:
        arriving = signals.at(node)
        wide = np.zeros((block, len(arriving), block), matrix.dtype)
        wide[:, [arriving.index(part) for part in parts]] = matrix.reshape(block, len(parts), block)
        return wide.reshape(block, -1)

    decoders = []
    for node, message in network.demands:
        known = signals.known_at(node)
        weights = field.solve_left(stacked(global_kernels, known), global_kernels[network.stream_of[message]])
        if weights is None:
            return None
        decoders.append(on_inputs(weights.astype(field.dtype), known, node))
    coefficients = []
    identity = field.elements(np.eye(block))
    for stream, (tail, _, _) in enumerate(network.edges, len(network.sources)):
        used = [
            on_inputs(identity, [s], tail)
            if s in signals.at(tail)
            else on_inputs(local_kernels[s], signals.made_of[s], tail)
            for s in signals.carried[stream]
        ]
        idle: Array = np.zeros(((network.widths[stream] - len(used)) * block, network.width_at(tail) * block), int)
        coefficients.append(field.elements(np.vstack([*used, idle])))
    code = NetworkCode(network, coefficients, decoders, field.name, block)
    try:
        code.verify()
    except VerificationError:
        return None
    return code


def plain_sums(signals: Signals, field: Field) -> LocalKernels:
    """Make each signal the sum of its inputs."""
    return {signal: field.elements(np.ones((1, len(parts)))) for signal, parts in signals.made_of.items()}


def reed_solomon_kernels(signals: Signals, field: Field) -> LocalKernels | None:
    """Make the signals that share k inputs a Reed-Solomon code, so that any k of them determine the inputs.

    Each is the value at another element of the polynomial whose coefficients are the parts. One more is the leading
    coefficient. The next, the one below that, keeps the property for three parts in characteristic two.
    """
    if not isinstance(field, FiniteField):
        return None
    local_kernels, used = {}, Counter[tuple[int, ...]]()
    for signal, parts in signals.made_of.items():
        point = used[tuple(parts)] % (field.order + 2)
        used[tuple(parts)] += 1
        if point >= field.order:
            local_kernels[signal] = np.eye(1, len(parts), len(parts) - 1 - (point - field.order), dtype=np.int64)
        else:
            powers = [1]
            for _ in parts[1:]:
                powers.append(int(field.multiply(powers[-1], (point + 1) % field.order)))
            local_kernels[signal] = np.array([powers])
    return local_kernels


def random_kernels(signals: Signals, block: int, search: Search) -> Iterator[LocalKernels]:
    """Yield random kernels of zeros and ones, then with signs, and then with any elements."""
    field = search.arithmetic
    shapes = {signal: (block, len(parts) * block) for signal, parts in signals.made_of.items()}
    for values in ((0, 1), (-1, 0, 1), field.order):
        for _ in range(int((_DRAWS if values else _REAL_DRAWS) * search.effort) + 1):
            if search.clock.expired:
                return
            if values:
                yield {signal: field.elements(search.rng.choice(values, shape)) for signal, shape in shapes.items()}
            else:
                yield _well_conditioned_kernels(signals, block, search)


def _well_conditioned_kernels(signals: Signals, block: int, search: Search) -> LocalKernels:
    """Draw real kernels, as dyadic fractions, that make each signal about uniform on its inputs' span.

    With whole coefficients, a deep network's signals grow without bound, and all come to point the same way.
    """
    local_kernels, global_kernels = {}, message_kernels(signals.network, search.arithmetic, block)
    for signal, parts in signals.made_of.items():
        inputs = stacked(global_kernels, parts)
        kernel = search.rng.standard_normal((block, inputs.shape[1])) @ np.linalg.pinv(inputs, _DEPENDENT)
        step = max(_FINEST_BIT, 2.0 ** (np.frexp(np.abs(kernel).max())[1] - _BITS))
        local_kernels[signal] = np.rint(kernel / step) * step + 0.0  # adding zero removes negative zeros
        global_kernels.append(local_kernels[signal] @ inputs)
    return local_kernels


def multicast_kernels(signals: Signals, field: Field, search: Search) -> LocalKernels | None:
    """Find scalar kernels by the linear information flow algorithm, or return None.

    Each terminal follows disjoint paths from the messages, and keeps the signals at their ends independent. For a
    multicast network, this succeeds over any field with at least as many elements as there are terminals.
    """
    paths, demanded = [], set().union(*signals.network.wanted.values())
    for terminal in signals.network.wanted:
        if search.clock.expired or not (flow := _disjoint_paths(signals, terminal, demanded)):
            return None
        paths.append(flow)
    frontiers = [[signal for signal, before in flow.items() if before is None] for flow in paths]
    local_kernels, global_kernels = {}, message_kernels(signals.network, field, 1)
    for signal, parts in signals.made_of.items():
        if search.clock.expired:
            return None
        inputs, needs = stacked(global_kernels, parts), []
        for flow, frontier in zip(paths, frontiers, strict=True):
            if (before := flow.get(signal)) is None:
                continue
            # A signal can take this place in the frontier exactly if it is not orthogonal to the place's dual vector.
            unit = field.elements(np.eye(1, len(frontier), frontier.index(before)))
            dual = field.solve_left(stacked(global_kernels, frontier).T, unit)
            assert dual is not None  # the frontier is independent
            needs.append((parts.index(before), field.product(inputs, field.integral(dual).T)))
            frontier[frontier.index(before)] = signal
        kernel = _kernel_for_all(needs, len(parts), field)
        if kernel is None:
            return None
        local_kernels[signal] = kernel
        global_kernels.append(field.product(kernel, inputs))
    return local_kernels


def _disjoint_paths(signals: Signals, terminal: Hashable, demanded: set[int]) -> dict[int, int | None] | None:
    """Find disjoint paths from the demanded messages to a terminal, and map each signal to its predecessor."""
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


def _kernel_for_all(needs: list[tuple[int, Array]], size: int, field: Field) -> Array | None:
    """Find a row that maps none of the columns to zero. Each need gives a column and a nonzero entry of it."""
    kernel = field.elements(np.zeros((1, size)))
    for done, (place, column) in enumerate(needs, 1):
        if field.product(kernel, column).any():
            continue
        columns = np.hstack([column for _, column in needs[:done]])
        # Each earlier need rules out at most one multiple.
        multiples = [*range(1, field.order), 0] if field.order else field.simplest(done + 1)
        negated = field.elements(-np.eye(1, size, place))
        scaled = (field.product(field.elements([[multiple]]), kernel) for multiple in multiples)
        candidates = (field.subtract(multiple, negated) for multiple in scaled)
        found = next((row for row in candidates if field.product(row, columns).all()), None)
        if found is None:
            return None
        kernel = found
    return kernel
