"""Answers as text, each in its user's own terms."""

from typing import Any

import numpy as np

from icsim.cli.terminal import say, say_list
from icsim.coding.code import Code
from icsim.coding.problem import Problem
from icsim.coding.verification import is_exact
from icsim.coding.wording import combination, decodings, symbol_names, transmissions
from icsim.formats.code_files import Answer
from icsim.reductions.interference import Alignment
from icsim.reductions.network_code import NetworkResult
from icsim.reductions.network_wording import demand_rules, edge_rules
from icsim.reductions.storage import StorageCode

_MAX_LINES = 40  # symbols, up to which a code is written out
_TOO_LARGE = "\nThe code is too large to print; -o CODE.json writes it."


def direction(graph: Problem) -> str:
    """Whether a graph is directed."""
    return "undirected" if (graph.has == graph.has.T).all() else "directed"


def describe(problem: Problem, complement: bool) -> str:
    """What was read."""
    receivers, arcs = len(set(problem.receivers)), int(problem.has.sum())
    text = f"{receivers} receiver{'s' * (receivers > 1)}, {problem.n} message{'s' * (problem.n > 1)}, "
    if not problem.is_graph or receivers < problem.m:
        return text + f"{problem.m} wanted in all (not a graph)"
    text += f"directed, {arcs} arcs" if direction(problem) == "directed" else f"undirected, {arcs // 2} edges"
    return text + " after taking the complement" * complement


def over(field: str, block: int) -> str:
    """The field and the block length."""
    return ("over GF(2)" if field == "gf2" else "over the reals") + f", block length {block}" * (block > 1)


def how_checked(exact: bool) -> str:
    """The kind of verification."""
    return "checked in exact arithmetic" if exact else "certified numerically"


def say_answer(answer: Answer) -> None:
    """Print an answer, and the code itself if it is small."""
    if isinstance(answer, NetworkResult):
        _say_network(answer)
    elif isinstance(answer, Alignment):
        _say_alignment(answer)
    elif isinstance(answer, StorageCode):
        _say_storage(answer)
    else:
        _say_code(answer)


def _say_code(code: Code) -> None:
    uncoded = len(np.unique(code.problem.wants)) * code.block
    say(f"length       {code.length}" + " (optimal)" * code.optimal)
    say(f"lower bound  {code.lower_bound}" + (f" ({code.bound.kind(code.block)})" if code.bound else ""))
    if code.block > 1:
        say(f"rate         {code.rate}")
    say(f"savings      {1 - code.length / uncoded:.1%} of the {uncoded} uncoded transmissions")
    say(f"verified     {over(code.field, code.block)}, {how_checked(is_exact(code.encoder))}")
    if code.bound and code.bound.rate.denominator > 1 and code.optimal and code.bound.rate < code.rate:
        say(f"The bound on the rate is {code.bound.rate}, so --block {code.bound.rate.denominator} may do better.")
    if max(code.decoder.shape[0], code.encoder.shape[1]) > _MAX_LINES:
        return say(_TOO_LARGE)
    say_list("The server sends", transmissions(code))
    say_list("The receivers decode", (f"{receiver}: {rule}" for receiver, rule in decodings(code)))


def _vectors(matrix: np.ndarray) -> str:
    rows: Any = np.round(matrix, 10) + 0.0  # adding zero removes negative zeros
    return ", ".join("(" + ", ".join(f"{value:.6g}" for value in row) + ")" for row in rows)


def _say_alignment(alignment: Alignment) -> None:
    code, freedom = alignment.code, alignment.degrees_of_freedom
    best = " (optimal)" if freedom == alignment.upper_bound else " (the best at this block length)" * code.optimal
    say(f"degrees of freedom  {freedom} for each user{best}")
    say(f"upper bound         {alignment.upper_bound}")
    say(f"channel uses        {code.length}, for {code.block} symbol{'s' * (code.block > 1)} from each user")
    say(f"verified            {over(code.field, code.block)}, on random channel gains")
    if len(code.decoder) > _MAX_LINES:
        return say(_TOO_LARGE)
    senders = zip(code.problem.messages, alignment.beamformers, strict=True)
    say_list("Beamforming vectors", (f"transmitter {name}: {_vectors(matrix.T)}" for name, matrix in senders))
    receivers = zip(code.problem.receivers, alignment.combiners, strict=True)
    say_list("Combining vectors", (f"receiver {name}: {_vectors(matrix)}" for name, matrix in receivers))


def _say_storage(storage: StorageCode) -> None:
    symbols = symbol_names(storage.graph.receivers, storage.block)
    optimal = " (optimal)" * (storage.dimension == storage.upper_bound)
    say(f"dimension    {storage.dimension} in {len(symbols)} stored symbols{optimal}")
    say(f"upper bound  {storage.upper_bound}")
    say(f"verified     {over(storage.field, storage.block)}, by erasing and repairing every node")
    if not storage.dimension:
        return say("\nNothing can be stored, since no chain of helpers returns to where it began.")
    if len(symbols) > _MAX_LINES:
        return say(_TOO_LARGE)
    say_list(f"Generator matrix, with columns {', '.join(symbols)}", (_vectors(row[None]) for row in storage.generator))
    rules = zip(symbols, storage.repair, strict=True)
    say_list("Repair rules", (f"{name} = {combination(row, symbols)}" for name, row in rules))


def _say_network(result: NetworkResult) -> None:
    say(f"{result.status}: {result.reason}")
    if not (code := result.code):
        if not result.proof:
            say(f"The search was {over(result.field, result.block)}; try another --block or --field, or more --effort.")
        return
    say(
        f"verified {over(code.field, code.block)} by pushing messages through the network, {how_checked(code.is_exact)}"
    )
    if sum(map(len, code.coefficients)) > 2 * _MAX_LINES:
        return say(_TOO_LARGE)
    say_list("The edges carry", edge_rules(code))
    say_list("The demands decode", demand_rules(code))
