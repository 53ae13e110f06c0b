"""The index coding problem: who wants which message, and who has which."""

from __future__ import annotations

import os
import pkgutil
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from icsim.errors import InputError, brief, unknown

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from networkx import DiGraph

RECEIVERS = "receivers"  # in place of a list of senders
MAX_SIZE = 10_000  # receivers, and messages: a dense code for that many takes gigabytes


def check_size(count: int, what: str) -> None:
    """Refuse a problem that is empty or too large, before anything is allocated for it."""
    if count < 1:
        raise InputError(f"there are no {what}; a problem needs at least one")
    if count > MAX_SIZE:
        raise InputError(f"{count:,} {what} are more than the limit of {MAX_SIZE:,}; split the problem")


def _zero_one_matrix(values: ArrayLike, name: str) -> np.ndarray:
    """A fresh boolean copy of a two-dimensional array of zeros and ones."""
    try:
        matrix = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be a matrix, but its rows differ in length") from None
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise InputError(f"{name} must be a matrix of 0s and 1s, not {matrix.dtype} of shape {matrix.shape}")
    check_size(matrix.shape[0], "receivers")
    check_size(matrix.shape[1], "messages")
    truth = np.array(matrix, dtype=bool, order="C")
    if matrix.dtype.kind != "b" and (matrix != truth).any():
        row, column = np.argwhere(matrix != truth)[0]
        raise InputError(f"{name} must hold only 0s and 1s, but [{row}, {column}] is {matrix[row, column]}")
    return truth


def is_frame(source: Any) -> bool:
    """Whether it is a DataFrame, without the cost of importing pandas."""
    return hasattr(source, "columns") and hasattr(source, "index")


def columns_by_label(frame: Any) -> list[int] | None:
    """The column of each row's label, if a DataFrame has the same labels on both. `read_csv` makes text of some."""
    if not is_frame(frame):
        return None
    rows, place = list(map(str, frame.index)), {str(label): j for j, label in enumerate(frame.columns)}
    are_alike = len(rows) == len(frame.columns) == len(place) and place.keys() == set(rows)
    return [place[label] for label in rows] if are_alike else None


class Senders(NamedTuple):
    """Who may transmit. `holds[k, j]` says that sender k has message j."""

    names: tuple[Hashable, ...]
    holds: np.ndarray

    def able(self, messages: np.ndarray) -> np.ndarray:
        """The senders that have all of some messages."""
        return np.flatnonzero(self.holds[:, messages].all(axis=1))


GivenSenders = Mapping[Any, Iterable[Hashable]] | Senders | str | None


class Problem:
    """m receivers and n messages. Receiver i wants message `wants[i]` and has message j if `has[i, j]`.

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

    senders: Senders | None = None  # for a problem that was pickled by a release without senders

    def __init__(
        self,
        has: ArrayLike,
        wants: ArrayLike | None = None,
        *,
        receivers: Iterable[Hashable] | None = None,
        messages: Iterable[Hashable] | None = None,
        senders: GivenSenders = None,
    ) -> None:
        self.has = _zero_one_matrix(has, "has")
        if wants is None and messages is None and (order := columns_by_label(has)):
            self.has = np.ascontiguousarray(self.has[:, order])
        self.m, self.n = self.has.shape
        if wants is None and self.m != self.n:
            raise InputError(f"has is {self.m} x {self.n}; make it square, or give Problem(has, wants)")
        wanted = np.arange(self.m) if wants is None else np.asarray(wants)
        if wanted.shape != (self.m,) or wanted.dtype.kind not in "iu" or wanted.min() < 0 or wanted.max() >= self.n:
            raise InputError(f"wants must be {self.m} message indices below {self.n}, not {brief(wants)}")
        self.wants = wanted.astype(np.int64)
        self.has[np.arange(self.m), self.wants] = False
        self.receivers: Sequence[Hashable] = range(self.m) if receivers is None else tuple(receivers)
        self.messages: Sequence[Hashable] = range(self.n) if messages is None else tuple(messages)
        if (len(self.receivers), len(self.messages)) != (self.m, self.n):
            raise InputError(f"there must be {self.m} receiver names and {self.n} message names")
        self.senders = _checked_senders(self, senders)

    def __repr__(self) -> str:
        return f"Problem({self.m} receivers, {self.n} messages)"

    def __str__(self) -> str:
        return call_notebook("show_problem", self)

    def _repr_html_(self) -> str:
        return call_notebook("as_html", self)

    @classmethod
    def from_receivers(
        cls,
        receivers: Mapping[Any, tuple[Iterable[Hashable], Iterable[Hashable]]],
        messages: Iterable[Hashable] | None = None,
        *,
        senders: GivenSenders = None,
    ) -> Problem:
        """A problem from {receiver: (messages it wants, messages it has)}, in the caller's own names.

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
        listed = {name: (list(dict.fromkeys(wants)), list(has)) for name, (wants, has) in receivers.items()}
        if messages is None:
            messages = [message for side in (0, 1) for lists in listed.values() for message in lists[side]]
        index = {message: j for j, message in enumerate(dict.fromkeys(messages))}
        rows = [(name, message) for name, (wants, _) in listed.items() for message in wants]
        check_size(len(rows), "wanted messages")
        check_size(len(index), "messages")
        for name, (wants, cached) in listed.items():
            for message in (*wants, *cached):
                if message not in index:
                    raise InputError(f"receiver {name}: {unknown('message', message, map(str, index))}")
            if both := set(wants) & set(cached):
                raise InputError(f"receiver {name} both wants and has {min(map(str, both))}; remove one of them")
        has = np.zeros((len(rows), len(index)), bool)
        for row, (name, _) in enumerate(rows):
            has[row, [index[message] for message in listed[name][1]]] = True
        wanted = [index[message] for _, message in rows]
        return cls(has, wanted, receivers=[name for name, _ in rows], messages=index, senders=senders)

    @cached_property
    def is_graph(self) -> bool:
        """Whether receiver i wants message i, for every i.

        Examples:
            >>> import icsim
            >>> icsim.Problem([[0, 1], [1, 0]]).is_graph, icsim.Problem([[0, 1], [0, 0]], wants=[0, 0]).is_graph
            (True, False)
        """
        return self.m == self.n and bool((self.wants == np.arange(self.n)).all())

    def to_networkx(self) -> DiGraph:
        """The side-information digraph.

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
            tails, heads = (
                [("receiver", name) for name in self.receivers],
                [("message", name) for name in self.messages],
            )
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
        return call_notebook("draw", self, path)


def call_notebook(function: str, *arguments: Any) -> Any:
    """Call `icsim.notebook`, which builds on the layers that build on this one, and so is loaded by name."""
    return pkgutil.resolve_name(f"icsim.notebook:{function}")(*arguments)


def _checked_senders(problem: Problem, given: GivenSenders) -> Senders | None:
    if given is None or isinstance(given, Senders):
        return given
    if given == RECEIVERS:
        names = tuple(dict.fromkeys(problem.receivers))
        places, holds = {name: k for k, name in enumerate(names)}, np.zeros((len(names), problem.n), bool)
        np.logical_or.at(holds, [places[name] for name in problem.receivers], problem.has)
    elif isinstance(given, Mapping):
        check_size(len(given), "senders")
        names, holds = tuple(given), np.zeros((len(given), problem.n), bool)
        index = {message: j for j, message in enumerate(problem.messages)}
        for row, (name, messages) in zip(holds, given.items(), strict=True):
            for message in messages:
                if message not in index:
                    raise InputError(f"sender {name}: {unknown('message', message, map(str, index))}")
                row[index[message]] = True
    else:
        raise InputError(f"senders must give each sender's messages, or be '{RECEIVERS}', not {brief(given)}")
    if (missing := np.setdiff1d(problem.wants, np.flatnonzero(holds.any(axis=0)))).size:
        message = problem.messages[missing[0]]
        raise InputError(f"message {message} is wanted, but no sender has it; give it to one, or remove the demand")
    return Senders(names, holds)


def check_one_server(problem: Problem, what: str) -> None:
    """Refuse a problem with senders, for something that would ignore them."""
    if problem.senders:
        raise InputError(
            f"{what} knows only one server, but the problem lists senders; remove them, or solve it with best"
        )
