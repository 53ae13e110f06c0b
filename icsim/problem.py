"""Index coding problems, and the graphs and subproblems that are derived from them."""

from __future__ import annotations

import copy
import html
import os
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from icsim.errors import InputError, brief, counted, unknown, whole_number
from icsim.fields.work import spend
from icsim.graphs import greedy_colours, greedy_sequence, strong_components, submatrix, transposed

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from networkx import DiGraph

RECEIVERS = "receivers"  # in place of a list of senders
MAX_LINES = 40  # symbols, up to which a problem or a code is printed in full
MAX_SIZE = 10_000  # receivers, and messages: a dense code for that many takes gigabytes
Sizes = tuple[int, ...]


def check_size(count: int, what: str) -> None:
    """Raise InputError if a problem is empty or too large. Call this before allocating memory for it."""
    if count < 1:
        raise InputError(f"there are no {what}; a problem needs at least one")
    if count > MAX_SIZE:
        raise InputError(f"{count:,} {what} are more than the limit of {MAX_SIZE:,}; split the problem")


def as_array(values: ArrayLike, complaint: str) -> np.ndarray:
    """Convert a user's values to an array, or raise InputError with the complaint if they are ragged."""
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(complaint) from None


def _zero_one_matrix(has: ArrayLike) -> np.ndarray:
    """Return a boolean copy of a two-dimensional array of zeros and ones."""
    matrix = as_array(has, "has must be a matrix, but its rows differ in length")
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise InputError(f"has must be a matrix of 0s and 1s, not {matrix.dtype} of shape {matrix.shape}")
    check_size(matrix.shape[0], "receivers")
    check_size(matrix.shape[1], "messages")
    truth = np.array(matrix, dtype=bool, order="C")
    if matrix.dtype.kind != "b" and (matrix != truth).any():
        row, column = np.argwhere(matrix != truth)[0]
        raise InputError(f"has must hold only 0s and 1s, but [{row}, {column}] is {matrix[row, column]}")
    return truth


def _columns_by_label(source: Any) -> list[int] | None:
    """Return the column of each row's label if a DataFrame has the same labels on both axes, and otherwise None.

    Labels are compared as text, because `read_csv` makes integers of an index and strings of the same column names.
    Raise InputError if the labels match only in part.
    """
    if not hasattr(source, "columns") or not hasattr(source, "index"):
        return None
    rows, columns = list(map(str, source.index)), list(map(str, source.columns))
    if sorted(rows) == sorted(set(columns)) == sorted(columns):
        place = {label: j for j, label in enumerate(columns)}
        return [place[label] for label in rows]
    rows, columns = ([label.strip().casefold() for label in labels] for labels in (rows, columns))
    numberings = [[str(start + k) for k in range(len(rows))] for start in (0, 1)]
    if rows == columns or set(rows).isdisjoint(columns) or (rows in numberings and columns in numberings):
        return None
    raise InputError(
        f"the DataFrame's columns {brief(list(source.columns))} match its index {brief(list(source.index))} only in "
        "part; give both the same labels, or pass frame.to_numpy() to match them by position"
    )


class Senders(NamedTuple):
    """The senders of a problem. `holds[k, j]` is true if sender k has message j."""

    names: tuple[Hashable, ...]
    holds: np.ndarray

    def able(self, messages: np.ndarray) -> np.ndarray:
        """Return the senders that have all of these messages."""
        return np.flatnonzero(self.holds[:, messages].all(axis=1))


GivenSenders = Mapping[Any, Iterable[Hashable]] | Senders | str | None


class Problem:
    """An index coding problem. Receiver i wants message `wants[i]`, and has message j if `has[i, j]`.

    Without `wants` the problem is a graph: `has` is square and receiver i wants message i. A receiver
    that wants several messages is several rows with one name. A mark on a receiver's own wanted
    message (a self-loop) is ignored. Names default to the indices. If a DataFrame's rows and columns have the same
    labels, and neither `wants` nor `messages` is given, they are matched by label.

    Args:
        has: A matrix of 0s and 1s, with a row for each receiver and a column for each message.
        wants: The index of the message that each receiver wants.
        receivers: A name for each row.
        messages: A name for each column.
        senders: In place of one server, each sender's name with the names of the messages that it has; or
            `"receivers"`, if each receiver may send from its cache.

    Attributes:
        has: That matrix, as booleans.
        wants: Those indices, as an array.
        m: The number of rows.
        n: The number of messages.
        receivers: The rows' names.
        messages: The messages' names.
        senders: None for one server. Otherwise their `names`, and in `holds` a row of booleans for each.

    Raises:
        InputError: The shapes disagree, an entry is not 0 or 1, there are more than 10,000 rows or messages, or no
            sender has a wanted message.

    Examples:
        >>> import icsim
        >>> problem = icsim.Problem([[0, 1], [1, 0], [0, 0]], wants=[0, 1, 1], messages=["news", "film"])
        >>> problem
        Problem(3 receivers, 2 messages)
        >>> problem.messages[problem.wants[2]]
        'film'
    """

    cover: np.ndarray | None = None  # a clique for each row, if the problem's file gives a cover to start from

    def __init__(
        self,
        has: ArrayLike,
        wants: ArrayLike | None = None,
        *,
        receivers: Iterable[Hashable] | None = None,
        messages: Iterable[Hashable] | None = None,
        senders: GivenSenders = None,
    ) -> None:
        self.has = _zero_one_matrix(has)
        if wants is None and messages is None and (order := _columns_by_label(has)):
            self.has = np.ascontiguousarray(self.has[:, order])
        self.m, self.n = self.has.shape
        if wants is None and self.m != self.n:
            raise InputError(f"has is {self.m} x {self.n}; make it square, or give Problem(has, wants)")
        ragged = "wants must have one index for each row; for several, use Problem.from_receivers"
        wanted = np.arange(self.m) if wants is None else as_array(wants, ragged)
        if wanted.shape != (self.m,) or wanted.dtype.kind not in "iu" or wanted.min() < 0 or wanted.max() >= self.n:
            raise InputError(f"wants must be {self.m} message indices below {self.n}, not {brief(wants)}")
        self.wants = wanted.astype(np.int64)
        self.has[np.arange(self.m), self.wants] = False
        self.receivers: Sequence[Hashable] = range(self.m) if receivers is None else _names(receivers, "receivers")
        self.messages: Sequence[Hashable] = range(self.n) if messages is None else _names(messages, "messages")
        if (len(self.receivers), len(self.messages)) != (self.m, self.n):
            raise InputError(f"there must be {self.m} receiver names and {self.n} message names")
        self.senders = _checked_senders(self, senders)

    def __repr__(self) -> str:
        return f"Problem({self.m} receivers, {self.n} messages)"

    def __str__(self) -> str:
        def listed(held: np.ndarray) -> str:
            return ", ".join(str(self.messages[j]) for j in np.flatnonzero(held).tolist()) or "-"

        lines = [describe_problem(self)]
        if max(self.m, self.n) <= MAX_LINES:
            labels = [f"{name}: " for name in self.receivers]
            for label, wanted, has in zip(labels, self.wants, self.has, strict=True):
                lines.append(f"{label.ljust(max(map(len, labels)))}({self.messages[wanted]} | {listed(has)})")
            if self.senders:
                lines += [f"sender {name} has {listed(held)}" for name, held in zip(*self.senders, strict=True)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    @classmethod
    def from_receivers(
        cls,
        receivers: Mapping[Any, tuple[Iterable[Hashable], Iterable[Hashable]]],
        messages: Iterable[Hashable] | None = None,
        *,
        senders: GivenSenders = None,
    ) -> Problem:
        """Build a problem from {receiver: (messages it wants, messages it has)}, with any names.

        Args:
            receivers: Each receiver's name, with the messages that it wants and those that it has.
            messages: All the messages, in order. By default they are those that are named, the wanted ones first.
            senders: As for `Problem`.

        Returns:
            The problem, with a row for each message that a receiver wants.

        Raises:
            InputError: A receiver both wants and has a message, or names one that is not among `messages`.

        Examples:
            >>> import icsim
            >>> problem = icsim.Problem.from_receivers({"ann": (["a"], ["b", "c"]), "bo": (["b", "c"], ["a"])})
            >>> problem.receivers, problem.messages
            (('ann', 'bo', 'bo'), ('a', 'b', 'c'))
        """
        if not isinstance(receivers, Mapping):
            raise InputError(f"receivers must be a dict of (wants, has) for each name, not {brief(receivers)}")
        listed = {}
        for name, pair in receivers.items():
            if not isinstance(pair, Sequence | np.ndarray) or len(pair) != 2:
                raise InputError(f"receiver {name}: give the pair (wants, has), not {brief(pair)}")
            listed[name] = _message_list(pair[0], f"receiver {name}"), _message_list(pair[1], f"receiver {name}")
        if messages is None:
            messages = [message for side in (0, 1) for lists in listed.values() for message in lists[side]]
        index = {message: j for j, message in enumerate(dict.fromkeys(_names(messages, "messages")))}
        rows = [(name, message) for name, (wants, _) in listed.items() for message in wants]
        check_size(len(rows), "wanted messages")
        check_size(len(index), "messages")
        for name, (wants, cached) in listed.items():
            _columns((*wants, *cached), index, f"receiver {name}")
            if both := set(wants) & set(cached):
                raise InputError(f"receiver {name} both wants and has {min(map(str, both))}; remove one of them")
        has = np.zeros((len(rows), len(index)), bool)
        for row, (name, _) in enumerate(rows):
            has[row, [index[message] for message in listed[name][1]]] = True
        wanted = [index[message] for _, message in rows]
        if isinstance(senders, str) and senders == RECEIVERS:  # those that want nothing have no row, but can send
            senders = {name: cached for name, (_, cached) in listed.items()}
        return cls(has, wanted, receivers=[name for name, _ in rows], messages=index, senders=senders)

    @cached_property
    def is_graph(self) -> bool:
        """Check whether receiver i wants message i, for every i."""
        return self.m == self.n and bool((self.wants == np.arange(self.n)).all())

    def to_networkx(self) -> DiGraph:
        """Convert the problem to its side-information digraph.

        Returns:
            For a graph, its receivers, with an arc from i to j if i has j's message. Otherwise the bipartite digraph of
            Neely, Tehrani and Zhang: `("receiver", name)` has an arc to each `("message", name)` that it has, and one
            from each that it wants.

        Raises:
            InputError: Rows of one name have different side information, so that they cannot be one vertex.

        Examples:
            >>> import icsim
            >>> list(icsim.read_problem("(a|b), (b|c), (c|a)").to_networkx().edges)
            [('a', 'b'), ('b', 'c'), ('c', 'a')]
        """
        from networkx import DiGraph

        graph, caches = DiGraph(), dict(zip(self.receivers, self.has, strict=True))
        if any((caches[name] != row).any() for name, row in zip(self.receivers, self.has, strict=True)):
            raise InputError("two rows have one name but different side information; name them differently")
        tails = heads = list(self.receivers)
        if not self.is_graph or len(caches) < self.m:
            tails = [("receiver", name) for name in self.receivers]
            heads = [("message", name) for name in self.messages]
            graph.add_nodes_from(heads)
            graph.add_edges_from((heads[wanted], tail) for tail, wanted in zip(tails, self.wants, strict=True))
        graph.add_nodes_from(tails)
        graph.add_edges_from((tails[i], heads[j]) for i, j in np.argwhere(self.has).tolist())
        return graph

    def draw(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the side-information digraph, with a MAIS marked.

        Args:
            path: A `.png`, `.pdf` or `.svg` file to write too.

        Returns:
            A matplotlib figure, which a notebook shows.

        Raises:
            InputError: There are more than 60 receivers, or the file cannot be written.

        Examples:
            >>> import icsim
            >>> figure = icsim.read_problem("(1|2), (2|1)").draw()
        """
        from icsim import drawing

        return drawing.draw(lambda: drawing.digraph_figure(side_information_digraph(self), row_names(self)), path)


def to_problem(source: Any) -> Problem:
    """Convert a matrix (dense, sparse or a DataFrame) or a networkx graph to a problem."""
    if isinstance(source, Problem):
        return source
    if hasattr(source, "toarray"):
        check_size(max(source.shape), "receivers")
        return Problem(source.toarray())
    if hasattr(source, "is_directed"):
        check_size(len(source), "receivers")
        index = {node: i for i, node in enumerate(source)}
        has = np.zeros((len(index), len(index)), bool)
        for node, neighbours in source.adjacency():
            has[index[node], [index[neighbour] for neighbour in neighbours]] = True
        return Problem(has, receivers=index, messages=index)
    if not isinstance(source, Sequence) and not hasattr(source, "__array__"):
        raise InputError(
            f"a problem must be a matrix, a networkx graph, a Problem, a text or a file, not {brief(source)}"
        )
    if _columns_by_label(source):
        return Problem(Problem(source).has, receivers=source.index, messages=source.index)
    return Problem(source)


def describe_problem(problem: Problem) -> str:
    """Describe a problem's size and kind in one line."""
    receivers, arcs = len(set(problem.receivers)), int(problem.has.sum())
    size = f"{counted(receivers, 'receiver')}, {counted(problem.n, 'message')}"
    if problem.senders:
        size += f", {counted(len(problem.senders.names), 'sender')}"
    if not problem.is_graph or receivers < problem.m:
        return f"{size}, {problem.m} wanted in all (not a graph)"
    if direction(problem) == "directed":
        return f"{size}, directed, {counted(arcs, 'arc')}"
    return f"{size}, undirected, {counted(arcs // 2, 'edge')}"


def row_names(problem: Problem) -> list[str]:
    """Return a label for each row: its receiver's name, with the wanted message if that receiver has several rows."""
    rows = Counter(problem.receivers)
    wanted = (problem.messages[message] for message in problem.wants)
    pairs = zip(problem.receivers, wanted, strict=True)
    return [f"{name}: {message}" if rows[name] > 1 else str(name) for name, message in pairs]


def direction(graph: Problem) -> str:
    """Return "directed" or "undirected"."""
    return "undirected" if (graph.has == graph.has.T).all() else "directed"


def _names(names: Any, argument: str) -> tuple[Hashable, ...]:
    if not isinstance(names, Iterable):
        raise InputError(f"{argument} must be a list of names, not {brief(names)}")
    return tuple(names)


def _columns(messages: Iterable[Hashable], index: dict[Hashable, int], owner: str) -> list[int]:
    """Look up the columns of some messages, or raise InputError for an unknown one."""
    try:
        return [index[message] for message in messages]
    except KeyError as error:
        raise InputError(f"{owner}: {unknown('message', error.args[0], map(str, index))}") from None


def _message_list(names: Any, owner: str) -> list[Hashable]:
    """List some messages without repeats. A word is refused, since it could be one name or several letters."""
    if not isinstance(names, Iterable) or (isinstance(names, str) and len(names) > 1):
        raise InputError(f"{owner}: give a list of messages, such as [{brief(names)}] for one, or [] for none")
    return list(dict.fromkeys(names))


def _checked_senders(problem: Problem, given: GivenSenders) -> Senders | None:
    """Convert any form of the `senders` argument, and check that every wanted message can be sent."""
    if given is None or isinstance(given, Senders):
        return given
    if isinstance(given, str) and given == RECEIVERS:
        names = tuple(dict.fromkeys(problem.receivers))
        places, holds = {name: k for k, name in enumerate(names)}, np.zeros((len(names), problem.n), bool)
        np.logical_or.at(holds, [places[name] for name in problem.receivers], problem.has)
    elif isinstance(given, Mapping):
        check_size(len(given), "senders")
        names, holds = tuple(given), np.zeros((len(given), problem.n), bool)
        index = {message: j for j, message in enumerate(problem.messages)}
        for row, (name, messages) in zip(holds, given.items(), strict=True):
            row[_columns(_message_list(messages, f"sender {name}"), index, f"sender {name}")] = True
    else:
        raise InputError(f"senders must give each sender's messages, or be '{RECEIVERS}', not {brief(given)}")
    if (missing := np.setdiff1d(problem.wants, np.flatnonzero(holds.any(axis=0)))).size:
        message = problem.messages[missing[0]]
        raise InputError(f"message {message} is wanted, but no sender has it; give it to one, or remove the demand")
    return Senders(names, holds)


def check_one_server(problem: Problem, what: str) -> None:
    """Raise InputError if the problem has senders, which `what` does not support."""
    if problem.senders:
        raise InputError(
            f"{what} supports only one server, but the problem lists senders; remove them, or solve it with best"
        )


def ones(problem: Problem) -> np.ndarray:
    """Return the mask of the entries where a fitting matrix has a one: each receiver's wanted message."""
    return problem.wants[:, None] == np.arange(problem.n)


def side_information_digraph(problem: Problem) -> np.ndarray:
    """Return the digraph with an arc i -> j where receiver i has or wants what receiver j wants. Do not change it."""
    if problem.is_graph:
        return problem.has
    arcs = submatrix(problem.has, np.arange(problem.m), problem.wants)
    wants = problem.wants.astype(np.int16)  # which is far quicker to compare
    arcs |= wants[:, None] == wants
    np.fill_diagonal(arcs, False)
    return arcs


def mutual_graph(problem: Problem) -> np.ndarray:
    """Return the undirected graph of the pairs of receivers that one transmission can serve."""
    arcs = side_information_digraph(problem)
    return arcs & transposed(arcs)


def unnamed(problem: Problem) -> Problem:
    """Return the same problem with indices for names. The matrix is shared, since it may be large."""
    same = copy.copy(problem)
    same.receivers, same.messages = range(problem.m), range(problem.n)
    return same


def greedy_length(problem: Problem) -> int:
    """Count the cliques in the greedy cover, which is the length of a code."""
    return int(greedy_colours(mutual_graph(problem)).max()) + 1


def message_graph(problem: Problem, join: np.ufunc = np.logical_and) -> tuple[np.ndarray, np.ndarray]:
    """Return a digraph whose codes serve the problem, and the message of each of its vertices.

    Receivers that want one message become one vertex, which has only what all of them have, unless `join` combines
    their rows in another way.
    """
    wanted, firsts, vertex = np.unique(problem.wants, return_index=True, return_inverse=True)
    has = submatrix(problem.has, firsts, wanted)
    for receiver in np.flatnonzero(firsts[vertex] != np.arange(problem.m)):
        has[vertex[receiver]] = join(has[vertex[receiver]], problem.has[receiver, wanted])
    return has, wanted


def induced(problem: Problem, messages: np.ndarray) -> tuple[Problem, np.ndarray]:
    """Return the subproblem on some sorted messages and the receivers that want them, and those receivers."""
    receivers = wanting(problem, messages)
    if len(messages) == problem.n:
        return unnamed(problem), receivers
    wants = np.searchsorted(messages, problem.wants[receivers])
    part = Problem(submatrix(problem.has, receivers, messages), wants, senders=_senders(problem, messages))
    part.cover = None if problem.cover is None else problem.cover[receivers]
    return part, receivers


def restrict(problem: Problem, receivers: np.ndarray) -> Problem:
    """Return the one-server problem of some receivers, on the messages that they want."""
    messages, wants = np.unique(problem.wants[receivers], return_inverse=True)
    return Problem(submatrix(problem.has, receivers, messages), wants)


def _senders(problem: Problem, messages: np.ndarray) -> Senders | None:
    return problem.senders._replace(holds=problem.senders.holds[:, messages]) if problem.senders else None


def wanting(problem: Problem, messages: np.ndarray) -> np.ndarray:
    """Return the receivers that want one of these messages, in ascending order."""
    is_chosen = np.zeros(problem.n, bool)
    is_chosen[messages] = True
    return np.flatnonzero(is_chosen[problem.wants])


def components(problem: Problem) -> list[np.ndarray]:
    """Return the wanted messages of each strongly connected component.

    No receiver in a component has a message of a later one. Lengths and bounds add over components.
    """
    arcs, wanted = message_graph(problem, np.logical_or)
    return [wanted[vertices] for vertices in strong_components(arcs)]


def split_messages(problem: Problem, block: int) -> Problem:
    """Cut each message into `block` symbols. The result's scalar codes are the problem's vector codes."""
    if block == 1:
        return problem
    check_size(max(problem.m, problem.n) * block, f"symbols at block length {block}")
    wants = (problem.wants[:, None] * block + np.arange(block)).ravel()
    senders = _senders(problem, np.arange(problem.n).repeat(block))
    return Problem(problem.has.repeat(block, axis=0).repeat(block, axis=1), wants, senders=senders)


def complemented(graph: Problem) -> Problem:
    """Return the graph in which each receiver has exactly the messages that it lacked."""
    check_one_server(graph, "the complement")
    if not graph.is_graph:
        raise InputError("only a graph has a complement, where each receiver wants one message of its own")
    return Problem(~graph.has, receivers=graph.receivers, messages=graph.messages)


def greedy_acyclic(problem: Problem) -> list[int]:
    """Find receivers of which none has or wants a later one's message. `bounds.mais` finds the most."""
    return greedy_sequence(side_information_digraph(problem))


# Messages of unequal sizes are coded as the problem in which each is cut into as many units as its size.


def checked_sizes(problem: Problem, given: Any, block: int = 1) -> Sizes:
    """Return a size for each message, from a user's list, or from a mapping of those sizes that are not one."""
    check_one_server(problem, "the search for unequal sizes")
    if isinstance(given, Mapping):
        place = {str(name): index for index, name in enumerate(problem.messages)}
        listed = [1] * problem.n
        for name, size in given.items():
            if str(name) not in place:
                raise InputError(f"sizes: {unknown('message', name, place)}")
            listed[place[str(name)]] = size
    elif isinstance(given, str) or not isinstance(given, Iterable) or len(listed := list(given)) != problem.n:
        raise InputError(f"sizes must be {problem.n} whole numbers, one for each message, not {brief(given)}")
    sizes = tuple(whole_number("a message's size", size, 0) for size in listed)
    if not any(sizes[message] for message in problem.wants):
        raise InputError("every wanted message has size 0, so there is nothing to send; give one a size")
    if (symbols := count_units(problem, sizes) * block) > MAX_SIZE:
        raise InputError(
            f"these sizes make {brief(symbols)} symbols, above the limit of {MAX_SIZE:,}; "
            "state them in a larger unit, or send real files with `icsim encode`"
        )
    return sizes


def count_units(problem: Problem, sizes: Sizes) -> int:
    """Count the units, or the units that all receivers want together if those are more."""
    return max(sum(sizes), sum(sizes[message] for message in problem.wants))


def split_units(problem: Problem, sizes: Sequence[int] | np.ndarray) -> Problem:
    """Return the problem whose messages are the units, with names such as `a[1]`. A message of size 0 has none."""
    sizes = np.asarray(sizes)
    rows, firsts = sizes[problem.wants], np.cumsum(sizes) - sizes
    entries = int(rows.sum() * sizes.sum())
    spend(entries, entries // 8)  # of one byte each
    wants = np.concatenate([firsts[message] + np.arange(sizes[message]) for message in problem.wants])
    messages = _unit_names(problem.messages, sizes.tolist())
    receivers = [name for name, count in zip(problem.receivers, rows.tolist(), strict=True) for _ in range(count)]
    has = problem.has.repeat(rows, axis=0).repeat(sizes, axis=1)
    return Problem(has, wants, receivers=receivers, messages=messages)


def _unit_names(names: Sequence[Hashable], sizes: list[int], depth: int = 1) -> list[Hashable]:
    """Name the units. If a whole message is already called `a[1]`, they get more brackets, as in `a[[1]]`."""
    pairs, pattern = list(zip(names, sizes, strict=True)), "{}" + "[" * depth + "{}" + "]" * depth
    units: list[list[Hashable]]
    units = [[pattern.format(name, k + 1) for k in range(size)] if size > 1 else [] for name, size in pairs]
    if not set(map(str, names)).isdisjoint(chain.from_iterable(units)):
        return _unit_names(names, sizes, depth + 1)
    return [unit for (name, size), cut in zip(pairs, units, strict=True) for unit in cut or [name] * size]


def is_split(units: Problem, problem: Problem, sizes: Sizes) -> bool:
    """Check whether `units` is, apart from its names, the problem with its messages cut to these sizes."""
    expected = split_units(problem, sizes)
    return np.array_equal(expected.has, units.has) and np.array_equal(expected.wants, units.wants)
