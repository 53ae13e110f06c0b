"""Choose and encode a few coded packets that repair the losses of all clients."""

import time
import warnings
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np

from icsim.applications import packets as packet_format
from icsim.applications.broadcast.disk import FIELD
from icsim.applications.packets import MAX_NAMES, Block, as_mapping, decode_packets, find_twins
from icsim.bounds.mais import acyclic_clients
from icsim.errors import InputError, VerificationError, brief
from icsim.fields.finite import ORDER, byte_field
from icsim.problem import Problem, greedy_colours
from icsim.search import Clock, Search, one_thread
from icsim.solvers import warm_up as kernels
from icsim.solvers.api import checked_settings, finishing_seconds, new_search, run_solver, solve
from icsim.solvers.clique_cover import tabu_colours
from icsim.solvers.mds import generations

Array = np.ndarray
Plan = list[Block]  # which share no packet
Reports = Mapping[Any, Iterable[Any]] | Sequence[Iterable[Any]]

_FLAGS = (int, float, np.bool_, np.number, type(None))
_NAMES = "must be a list or set of names"
_QUICK_SHARE = 0.25  # of the time left, for a plan that is yet to be checked and coded
_MAX_ROWS = 1500  # pairs of a client and a packet that it wants, above which a packet's clients are merged
_OVERHEADS = 3  # times what `best` cannot cut short, from which it beats TabuCol alone
# Guesses at seconds. A greedy cover takes some for each pair of packets, and more for each pair and client.
_PAIR_SECONDS, _ARC_SECONDS = 1e-8, 3e-11
_TABUCOL_SHARE = 0.75  # of the time: its runs between two looks at the clock grow as it goes on
# The problems that `warm_up` solves
_GRAPHS = ((8, 0.5), (14, 0.5), (18, 0.5), (30, 0.2))  # receivers and density
_CLIENTS, _PACKETS, _LOSS = 8, 100, 0.3


def encode_packets(
    packets: Mapping[Any, bytes] | Sequence[bytes],
    has: Reports,
    wants: Reports | None = None,
    time_limit: float | None = None,
    *,
    seed: int = 0,
) -> list[bytes]:
    """Make few coded packets, from which each client recovers what it wants with `decode_packets`.

    Args:
        packets: Bytes of any lengths, by name or sequence number. A list is numbered from 0.
        has: For each client, the names of the packets that it has, or a dict from names to booleans, or its cache.
            Names that are not in `packets` are ignored.
        wants: For each client that wants anything, the names of those packets. By default each wants all that it lacks.
        time_limit: Seconds for the whole call, after `warm_up`. Without one, a search may take seconds.
        seed: Fixes the search's random numbers, and which MDS code is sent. Give each round its own.

    Returns:
        The coded packets, whose code was checked for every client. There are none if nothing is wanted.

    Raises:
        InputError: An argument is not valid, or a client wants a packet that is not in `packets`.

    Examples:
        >>> import icsim
        >>> packets = {"a": b"first", "b": b"second", "c": b"third"}
        >>> coded = icsim.encode_packets(packets, has={"ann": ["a"], "bo": ["b"], "cy": ["c"]})
        >>> len(coded), icsim.decode_packets(coded, {"b": b"second"})
        (2, {'a': b'first', 'c': b'third'})
    """
    search, packets = new_search(seed, FIELD, time_limit), as_mapping(packets, "packets")
    keys = list(packets)
    held, wanted = _read_reports(keys, as_mapping(has, "has"), None if wants is None else as_mapping(wants, "wants"))
    # Other reports give other rows, so a later round adds to what a client kept from an earlier one.
    twist = (seed + zlib.crc32(np.packbits(held).tobytes())) % (ORDER - 1)
    needed, batches, unsettled = np.flatnonzero(wanted.any(axis=0)), [], []
    with one_thread():
        for start in range(0, len(needed), MAX_NAMES):
            columns = needed[start : start + MAX_NAMES]
            chosen = {keys[k]: packets[keys[k]] for k in columns.tolist()}
            batches.append(batch := _Batch(chosen, held.take(columns, 1), wanted.take(columns, 1)))
            plan, is_final = plan_quickly(batch.has, batch.wants, twist, search.clock.share(_QUICK_SHARE))
            batch.adopt(plan)
            if not is_final:
                unsettled.append(batch)
        for done, batch in enumerate(unsettled):
            # This leaves as much time for encoding a shorter plan as the first one took.
            clock = search.clock.share(1 / (len(unsettled) - done)).before(batch.coding_seconds)
            plan = plan_by_search(batch.has, batch.wants, len(batch.coded), replace(search, clock=clock))
            if 0 < _length(plan) < len(batch.coded):
                batch.adopt(plan)
    return [packet for batch in batches for packet in batch.coded]


def _read_reports(keys: list[Any], has: Mapping[Any, Any], wants: Mapping[Any, Any] | None) -> tuple[Array, Array]:
    """Return boolean matrices of the packets that each client has, and of the others that it wants."""
    column_of = {key: column for column, key in enumerate(keys)}
    clients = list(has if wants is None else wants)
    if twins := find_twins([client for client in clients if client not in has], has):
        raise InputError(f"wants has the client {brief(twins[0])}, but has calls it {brief(twins[1])}; use one type")
    held, unknown = _mark(has, clients, column_of, "has")
    for client, names in unknown.items():
        if twins := find_twins(names, column_of):
            cause = f"names {brief(twins[0])}, but packets has {brief(twins[1])}"
            raise InputError(f"has[{brief(client)}] {cause}; use one type")
    if wants is None:
        return held, ~held
    wanted, unknown = _mark(wants, clients, column_of, "wants")
    if unknown:
        client, names = next(iter(unknown.items()))
        cause = f"client {brief(client)} wants {brief(names[0])}, which is not in packets"
        raise InputError(f"{cause}; add it there, or remove it from wants")
    return held, wanted & ~held


def _mark(
    reports: Mapping[Any, Any], clients: list[Any], column_of: dict[Any, int], argument: str
) -> tuple[Array, dict[Any, list[Any]]]:
    """Return a boolean row of the packets that each client names, and the unknown names by client."""
    marks, unknown = np.zeros((len(clients), len(column_of) + 1), bool), {}  # the last column is for unknown names
    # A boolean is looked up as the name 0 or 1, or is unknown. Checking only those names saves a pass over all others.
    may_be_flag = np.zeros(marks.shape[1], bool)
    may_be_flag[[column_of.get(0, -1), column_of.get(1, -1), -1]] = True
    for row, client in zip(marks, clients, strict=True):
        report = reports.get(client, ())
        try:
            names = _names_in(report)
            columns = np.fromiter(map(column_of.get, names, repeat(-1)), np.intp, len(names))
        except TypeError:
            raise InputError(f"{argument}[{brief(client)}] {_NAMES}, not {brief(report)}") from None
        row[columns] = True
        doubtful = [names[k] for k in may_be_flag[columns].nonzero()[0].tolist()]
        # A row of ones and zeros would also pass for the names 1 and 0.
        is_mask = len(names) == len(column_of) > len(distinct := set(names)) and distinct <= {0, 1}
        if is_mask or not {bool, np.bool_}.isdisjoint(map(type, doubtful)):
            raise InputError(f"{argument}[{brief(client)}] {_NAMES}, not a flag for each packet; use numpy.flatnonzero")
        if row[-1]:
            unknown[client] = [name for name in doubtful if name not in column_of]
    return marks[:, :-1], unknown


def _names_in(report: Any) -> list[Any]:
    """Return the names in a client's report, or raise TypeError."""
    if isinstance(report, str | bytes):
        raise TypeError
    if isinstance(report, Mapping):
        # A value of None, False or 0 marks a packet that is absent. Empty bytes are a packet.
        return [name for name, value in report.items() if not isinstance(value, _FLAGS) or value]
    return report.tolist() if isinstance(report, np.ndarray) else list(report)


class _Batch:
    """As many wanted packets as one header can name, with the coded packets of their best plan so far."""

    def __init__(self, packets: Mapping[Any, Any], has: Array, wants: Array) -> None:
        self._symbols, self.has, self.wants = packet_format.symbols_of(packets), has, wants

    def adopt(self, plan: Plan) -> None:
        """Verify a plan, and encode the packets with it."""
        start, field = time.monotonic(), byte_field()
        is_whole = np.array_equal(np.concatenate([block.columns for block in plan]), np.arange(len(self._symbols)))
        serving = (field.serves(encoder, self.has.take(k, 1), self.wants.take(k, 1)) for k, encoder, _ in plan)
        if not is_whole or not all(serving):
            raise VerificationError("a client cannot decode the code that was found; please report this")
        self.coded = [packet for block in plan for packet in packet_format.encode_block(block, self._symbols)]
        self.coding_seconds = time.monotonic() - start


def _length(plan: Plan) -> int:
    return sum(len(block.encoder) for block in plan)


def plan_quickly(has: Array, wants: Array, twist: int, clock: Clock) -> tuple[Plan, bool]:
    """Return an MDS code on each generation, or a greedy clique cover if that is shorter; and whether it is final.

    Here and below, `has` and `wants` have a row for each client and a column for each wanted packet.
    """
    n, bound = has.shape[1], len(acyclic_clients(has, wants))
    plan = [_mds_block(has, wants, columns, twist) for columns in generations(n, ORDER)]
    # If an MDS code on all packets would meet the bound, then only the cut into generations has cost anything.
    is_near = _mds_length(has, wants) == bound
    if _length(plan) > bound and (not is_near or _suits_cover(has, clock)):
        plan = min(_cover_plan(has, wants), plan, key=_length)
    return plan, is_near or _length(plan) == bound


def plan_by_search(has: Array, wants: Array, length: int, search: Search) -> Plan:
    """Search with `best`, or with TabuCol if time is short. The plan is empty if there is no time for either."""
    clients, wanted = np.nonzero(wants)
    # Where a code of this length saves little, cycles gain more than cliques do, and only `best` looks for those.
    seconds = search.clock.seconds_left / (1 if 2 * length > has.shape[1] else _OVERHEADS)
    if len(clients) <= _MAX_ROWS and finishing_seconds(len(clients)) < seconds:
        problem = Problem(has[clients], wanted)
    elif finishing_seconds(has.shape[1]) < seconds:
        problem = Problem(_packet_graph(has, wants))
    elif _suits_cover(has, search.clock.share(0.5)):
        return _cover_plan(has, wants, replace(search, clock=search.clock.share(_TABUCOL_SHARE)))
    else:
        return []
    search = replace(search, clock=search.clock.before(finishing_seconds(problem.n)))
    code = run_solver(checked_settings("best", FIELD, 1, {}), problem, search)
    return [Block(np.arange(problem.n), code.encoder.astype(np.uint8))]


def _suits_cover(has: Array, clock: Clock) -> bool:
    return clock.seconds_left > (_PAIR_SECONDS + _ARC_SECONDS * len(has)) * has.shape[1] ** 2


def _cover_plan(has: Array, wants: Array, search: Search | None = None) -> Plan:
    """Cover the packets with cliques: greedily, and then by TabuCol if there is a search."""
    graph = _packet_graph(has, wants)
    colours = greedy_colours(mutual := graph & graph.T)
    colours = tabu_colours(mutual, colours, search) if search else colours
    return [Block(np.arange(len(colours)), (colours == np.arange(colours.max() + 1)[:, None]).view(np.uint8))]


def _mds_length(has: Array, wants: Array) -> int:
    """Return the largest number of packets that a client lacks, among those that want any."""
    return int(np.count_nonzero(~has[wants.any(axis=1)], axis=1).max())


def _mds_block(has: Array, wants: Array, columns: Array, twist: int) -> Block:
    count, length = len(columns), _mds_length(has.take(columns, 1), wants.take(columns, 1))
    if length == count:
        return Block(columns, np.eye(count, dtype=np.uint8))
    if length == 1:
        return Block(columns, np.ones((1, count), np.uint8))
    dense = min(count, ORDER - length)
    return Block(columns, packet_format.cauchy_weights(count, dense + np.arange(length), dense, twist), (dense, twist))


def _packet_graph(has: Array, wants: Array) -> Array:
    """Return the digraph with an arc i -> j if all who want packet i have packet j. Its codes serve them all."""
    return wants.T.astype(np.float32) @ ~has == 0


def warm_up() -> None:
    """Load the code that `encode_packets`, `decode_packets` and `solve` need under a short time limit.

    That takes a few seconds, and longer once on each machine, to compile. Call it before the first time limit.

    Raises:
        InputError: NUMBA_DISABLE_JIT is set.

    Examples:
        >>> import icsim
        >>> icsim.warm_up()
    """
    kernels.warm_up()
    rng = np.random.default_rng(0)
    has = rng.random((_CLIENTS, _PACKETS)) > _LOSS
    packets, reports = [b"warm"] * _PACKETS, [np.flatnonzero(row) for row in has]
    # With nothing cached, two rounds make the decoder solve them together.
    decode_packets(encode_packets(packets, reports) + encode_packets(packets, reports[:2]), {})
    clients, lost = np.nonzero(~has)
    problems = [Problem(has[clients], lost), *(Problem(rng.random((n, n)) < p) for n, p in _GRAPHS)]
    with warnings.catch_warnings(action="ignore"):  # that more effort may help
        for problem in problems:
            for field in ("gf256", "real"):
                solve(problem, field=field, effort=0.01)
