"""Find a network code, or a proof that there is none."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import chain, combinations, islice
from typing import Any

import numpy as np

from icsim.applications.network import constructions
from icsim.applications.network import network as networks
from icsim.applications.network.constructions import LocalKernels, search_kernels, side_by_side, through_extensions
from icsim.applications.network.network import Cut, Exhausted, IndexBound, Network, NetworkCode, NetworkResult, Signals
from icsim.bounds.mais import mais_bound
from icsim.bounds.registry import tighten_bound
from icsim.coding.witnesses import Bound
from icsim.errors import VerificationError
from icsim.fields import largest_degree
from icsim.problem import split_messages
from icsim.search import Clock, Search, one_thread
from icsim.solvers import exact
from icsim.solvers.api import checked_block, new_search
from icsim.solvers.leakage import numerical_codes
from icsim.solvers.rationalize import make_exact

_NUMERICAL_WORK = 5e9
_MORE_TRIES = 8
_MAX_NUMERICAL = 300  # symbols, above which one numerical attempt takes minutes
_LONGEST_SEARCHED = 4  # block length; beyond it, `auto` tries only the codes that cost no search
_SHORTCUT_SHARE = 0.25  # of the work, for a search whose failure proves nothing
_CUT_WORK = 50_000  # sets of terminals times edges
_EXCESS = Fraction(1, 1000)  # any will do, and the search stops at the first

Found = NetworkCode | networks.Proof | None
Attempts = Iterator[LocalKernels | Exhausted | None]


def solve_network(
    network: Any,
    seed: int = 0,
    *,
    field: str = "real",
    block: int | str = 1,
    effort: float = 1,
    time_limit: float | None = None,
    jobs: int = 1,
) -> NetworkResult:
    """Find an exact linear code for an acyclic network, or a proof that it has none.

    Args:
        network: {"sources": {message: node}, "edges": [(tail, head, capacity)], "demands": {node: [message]}}.
            Capacities default to one.
        seed: Fixes the search's random numbers.
        field: `real`, or `gfQ` for the finite field of Q elements.
        block: The number of symbols in a message. `auto` searches 1 to 4, and tries the classical codes up to 8.
        effort: Multiplies the budget of work.
        time_limit: Seconds after which the search ends.
        jobs: The most threads to search on. The result is the same for any number.

    Returns:
        A result whose `status` is `solved`, with a verified `code`; `impossible`, with a `proof`; or `unknown`.
        Its `reason` says why.

    Raises:
        InputError: An argument is not valid, or the network has a cycle.

    Examples:
        >>> import icsim
        >>> line = {"sources": {"a": "s", "b": "s"}, "edges": [("s", "t")], "demands": {"t": ["a", "b"]}}
        >>> icsim.solve_network(line).status
        'impossible'
    """
    return solve_network_until(new_search(seed, field, time_limit, effort, jobs), networks.as_network(network), block)


def solve_network_until(search: Search, network: Network, block: int | str) -> NetworkResult:
    """Run `solve_network` with a given `Search`, through which the caller can interrupt it."""
    fixed = checked_block(block)
    if fixed:
        network.check_size(fixed)
    with one_thread():
        found: Found = violated_cut(network, search.clock)
        used = fixed or 1
        if not found:
            signals = networks.simplified(network)
            used, found = (fixed, _at_block(signals, fixed, search)) if fixed else _at_any_block(signals, search)
        if isinstance(found, NetworkCode):
            return NetworkResult(network, search.field, used, code=found)
        result = NetworkResult(network, search.field, used, proof=found)
        result.verify()
        return result


def repeat_search(network: Network, block: int, search: Search) -> bool:
    """Repeat the searches that can show that there is no code, and return whether one of them does.

    Raises:
        VerificationError: A code was found.
    """
    with one_thread():
        found = _first_found(networks.simplified(network), block, search, _guess, _backtrack, _through_index_coding)
    if isinstance(found, NetworkCode):
        raise VerificationError(
            f"the file claims that no code over {search.arithmetic.title} exists, but repeating the search finds a code"
        )
    return found is not None


def _at_block(signals: Signals, block: int, search: Search) -> Found:
    """Try the methods at one block length, cheapest first."""
    network = signals.network
    if (code := _first_found(signals, block, search, _guess)) or search.clock.expired:
        return code
    found = index_bound(network, search) or _first_found(signals, block, search, _backtrack)
    if isinstance(found, NetworkCode | IndexBound) or search.clock.expired:
        return found
    # A bound is a better proof than an exhausted search: it has a witness, and holds at every block length.
    return strong_bound(network, search) or found or _first_found(signals, block, search, _through_index_coding)


def _at_any_block(signals: Signals, search: Search) -> tuple[int, Found]:
    """Try increasing block lengths. The lack of a code at one length says nothing about the next."""
    found = _at_block(signals, 1, search)
    if isinstance(found, NetworkCode | IndexBound):
        return 1, found
    longest = min(max(_LONGEST_SEARCHED, largest_degree(search.arithmetic)), signals.network.longest_block)
    for block in range(2, longest + 1):
        if not search.clock.expired and (code := _first_found(signals, block, search, _guess)):
            return block, code
    block = 1
    while block < min(longest, _LONGEST_SEARCHED) and not search.clock.expired:
        block += 1
        found = _first_found(signals, block, search, _backtrack, _through_index_coding)
        if isinstance(found, NetworkCode):
            return block, found
    return block, None


def _first_found(signals: Signals, block: int, search: Search, *methods: Callable[..., Attempts]) -> Found:
    """Run some methods until one exhausts its search, or gives kernels that make a verified code."""
    for attempt in chain.from_iterable(method(signals, block, search) for method in methods):
        if isinstance(attempt, Exhausted):
            return attempt
        if attempt is not None and (code := constructions.translate(signals, attempt, search.arithmetic, block)):
            return code
    return None


def _guess(signals: Signals, block: int, search: Search) -> Attempts:
    """Yield plain sums, which are the easiest to read, then the classical codes, and then random coefficients."""
    field = search.arithmetic
    yield {signal: field.elements(np.tile(np.eye(block), len(parts))) for signal, parts in signals.made_of.items()}
    multicast = partial(constructions.multicast_kernels, signals, search=search)
    methods = multicast, partial(constructions.reed_solomon_kernels, signals)
    for method in methods:
        if scalar := method(field):
            yield side_by_side([scalar] * block)
    for method in methods:
        yield through_extensions(method, field, block)
    yield from constructions.random_kernels(signals, block, search)


def _backtrack(signals: Signals, block: int, search: Search) -> Attempts:
    """Run the exact search at divisors of the block length, then over an extension field, and then in full."""
    field, briefly = search.arithmetic, replace(search, effort=_SHORTCUT_SHARE * search.effort)
    for divisor in range(1, block):
        if block % divisor == 0 and (local_kernels := search_kernels(signals, field, divisor, briefly)[0]):
            yield side_by_side([local_kernels] * (block // divisor))
    yield through_extensions(lambda larger: search_kernels(signals, larger, 1, briefly)[0], field, block)
    local_kernels, is_impossible = search_kernels(signals, field, block, search)
    yield Exhausted(block, field.title) if is_impossible else local_kernels


def _through_index_coding(signals: Signals, block: int, search: Search) -> Attempts:
    """Solve the equivalent index coding problem, by SAT or else numerically."""
    problem, length = split_messages(signals.index_problem(), block), len(signals.made_of) * block
    if exact.works_over(search.arithmetic) and exact.is_available():
        code, is_impossible = exact.decide(problem, length, search)
        if is_impossible:
            yield Exhausted(block, search.arithmetic.title)
        elif code:
            yield constructions.kernels_of(code, signals, block)
    elif problem.n <= _MAX_NUMERICAL:
        budget = search.budget(_NUMERICAL_WORK)
        for count, numerical in enumerate(numerical_codes(problem, length, budget, search)):
            if count < _MORE_TRIES:  # there is a code in floating point, so an exact one is worth more work
                budget.left += search.effort * _NUMERICAL_WORK / 2
            if code := make_exact(numerical, budget, search):
                yield constructions.kernels_of(code, signals, block)


def violated_cut(network: Network, clock: Clock) -> Cut | None:
    """Find a violated cut for one terminal, for all terminals, or for as many other sets as is quick."""
    import networkx as nx

    graph, start, end = nx.DiGraph(), object(), object()
    graph.add_nodes_from(network.order)
    for tail, head, capacity in network.edges:
        graph.add_edge(tail, head, capacity=capacity + graph.get_edge_data(tail, head, {}).get("capacity", 0))
    terminals, sources = list(network.wanted), list(network.sources.values())
    others = chain.from_iterable(combinations(terminals, size) for size in range(2, len(terminals)))
    for chosen in chain(zip(terminals), [tuple(terminals)], islice(others, _CUT_WORK // (len(network.edges) + 50))):
        if clock.expired:
            break
        origins = [sources[k] for k in dict.fromkeys(k for node in chosen for k in network.wanted[node])]
        toward = nx.edge_bfs(graph, list(chosen), orientation="reverse")  # no other edge can carry any of the flow
        upstream = nx.DiGraph((tail, head, graph[tail][head]) for tail, head, _ in toward)
        upstream.add_edges_from((start, node, {"capacity": count}) for node, count in Counter(origins).items())
        upstream.add_edges_from((node, end) for node in chosen)  # without a capacity, an edge is unbounded
        value, (_, behind) = nx.minimum_cut(upstream, start, end)
        if value < len(origins):
            return Cut(tuple(node for node in network.order if node in behind))
    return None


def index_bound(network: Network, search: Search) -> IndexBound | None:
    """Look for a proof by the MAIS bound, which is quick."""
    drawn = networks.as_drawn(network)
    bound = mais_bound(drawn.index_problem(), search)
    return IndexBound(bound) if bound.rate > len(drawn.made_of) else None


def strong_bound(network: Network, search: Search) -> IndexBound | None:
    """Look for a proof by the slower bounds. It holds at every block length, for all codes or for linear ones."""
    signals = networks.simplified(network)
    if not (capacity := len(signals.made_of)):
        return None
    # The first receivers are the edges, in an order that is acyclic. Any excess over that rules out a code.
    edges = Bound.of_acyclic(range(capacity))
    problem = signals.index_problem()
    bound = tighten_bound(problem, edges, search, Fraction(capacity + 1), 1)
    if bound.rate <= capacity < bound.linear_rate:  # so far only linear codes are ruled out
        bound = tighten_bound(problem, bound, search, capacity + _EXCESS)
    return IndexBound(bound, simplified=True) if bound.linear_rate > capacity else None
