"""Stages that reduce a problem to smaller ones: contraction, twins, and the factors of a graph product."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from icsim.bounds.products import Factors, factorise
from icsim.coding.code import Code, with_decoder
from icsim.coding.pieces import Piece, methods_of, piece_for, total_length
from icsim.fields import Field
from icsim.fields.field import Fit
from icsim.graphs import equal_rows
from icsim.problem import Problem, ones
from icsim.search import Search
from icsim.solvers.mds import code_local_colouring
from icsim.solvers.pieces import clique_piece, cover_pieces, drop_dependent, lift
from icsim.solvers.stage import Component, Incumbent

Array = np.ndarray

_MAX_RECEIVERS = 1500  # the piece that contraction extends is dense
_SEVERAL = -1  # in place of a message's one receiver


def solve_contracted(best: Incumbent, search: Search) -> list[Piece] | None:
    """Run all stages on the contracted problem, and expand their code."""
    if best.problem.m > _MAX_RECEIVERS:
        return None
    contraction = Contraction(best.problem)
    core, cost = contraction.core, contraction.cost
    if not cost:
        return None
    best.is_final = not best.problem.senders  # the core knows only one server
    if core is None:
        return contraction.expand([], search.arithmetic)
    assert best.solve
    lower_bound, upper_bound = max(1, search.lower_bound - cost), search.upper_bound - cost
    witness = best.witness and best.witness._replace(offset=best.witness.offset + cost)
    code = best.solve(core, replace(search, lower_bound=lower_bound, upper_bound=upper_bound, witness=witness))
    best.numerical = code.numerical_rate + cost
    if code.bound:
        best.searched = code.bound.searched and code.bound.searched + cost
        best.witness = best.witness and best.witness._replace(bound=replace(code.bound, searched=0))
    return contraction.expand(code.pieces, search.arithmetic)


class _Step(NamedTuple):
    """The contraction of `receiver` into another receiver, `anchor`.

    If it had only the anchor's message, `linked` are the receivers that gained that message. If it lent its side
    information to the anchor, they are those whose messages the anchor gained.
    """

    receiver: int
    anchor: int
    linked: Array
    has_lent: bool


class Contraction:
    """Remove each receiver that has only one message, and each message that only one receiver has.

    If the receiver of v has only u, send their difference. Whoever has v then has u, and v can be removed. Dually, if
    only one receiver has v, the receiver of v lends it its side information. Each step is a pivot on a row or column of
    the fitting matrix with one free entry, so it lowers the minrank by exactly one over every field. Only messages that
    a single receiver wants take part. Levy and Low (1988) use these contractions for feedback vertex sets.

    `core` is the remaining problem, if any, and `cost` is the number of transmissions that the steps add.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._steps: list[_Step] = []
        self._settled: list[Piece] = []
        self._cache_sizes, self._holder_counts = problem.has.sum(axis=1), problem.has.sum(axis=0)
        self._receiver_of = np.empty(problem.n, np.int64)
        self._receiver_of[problem.wants] = np.arange(problem.m)
        self._receiver_of[np.bincount(problem.wants) > 1] = _SEVERAL
        self._remains = np.ones(problem.m, bool)
        self._waiting: list[int] = []
        self._queue(np.arange(problem.m), np.arange(problem.n))
        self._has = problem.has.copy() if self._waiting else problem.has
        while self._waiting:
            if self._remains[receiver := self._waiting.pop()]:
                self._contract(receiver)
        self.cost = len(self._steps) + len(self._settled)
        self.core = problem if self._remains.any() else None
        if self.core and self.cost:
            messages, wants = np.unique(problem.wants[self._remains], return_inverse=True)
            self.core = Problem(self._has[np.ix_(self._remains, messages)], wants)

    def expand(self, core_pieces: Iterable[Piece], field: Field) -> list[Piece]:
        """Return a code for the whole problem, given one for the core."""
        pieces = list(self._settled)
        if self.core is not None:
            kept = np.flatnonzero(self._remains)
            borrows = np.isin(kept, [step.anchor for step in self._steps if step.has_lent])
            solved = [_with_exact_rows(self.core, piece, borrows, field) for piece in core_pieces]
            pieces += lift(self._problem, kept, solved)
        owner = np.full(self._problem.m, -1)
        for index, piece in enumerate(pieces):
            owner[piece.receivers] = index
        joining = defaultdict(list)
        for step in reversed(self._steps):
            linked = step.linked[owner[step.linked] == owner[step.anchor]]
            if linked.size:
                owner[step.receiver] = owner[step.anchor]
                joining[owner[step.anchor]].append(step._replace(linked=linked))
            else:  # the code makes no use of what was gained, so the message goes uncoded
                owner[step.receiver] = len(pieces)
                pieces.append(clique_piece(self._problem, np.array([step.receiver])))
        for index, steps in joining.items():
            pieces[index] = _extend(self._problem, pieces[index], steps, field)
        return pieces

    def _queue(self, receivers: Array, messages: Array) -> None:
        """Queue those of the receivers, and of the messages' receivers, that may now be contracted."""
        poor, rare = receivers[self._cache_sizes[receivers] <= 1], messages[self._holder_counts[messages] <= 1]
        candidates = self._receiver_of[np.concatenate([self._problem.wants[poor], rare])]
        self._waiting += candidates[candidates != _SEVERAL].tolist()

    def _contract(self, receiver: int) -> None:
        has, wants = self._has, self._problem.wants
        message = wants[receiver]
        if not self._cache_sizes[receiver] or not self._holder_counts[message]:
            self._settle([receiver])
            return
        lends = self._cache_sizes[receiver] > 1 or self._receiver_of[has[receiver].argmax()] == _SEVERAL
        other = wants[has[:, message].argmax()] if lends else has[receiver].argmax()
        anchor = int(self._receiver_of[other])
        if anchor == _SEVERAL or (lends and self._holder_counts[message] > 1):
            return
        if has[anchor, message] and has[receiver, other]:
            self._settle([receiver, anchor])
            return
        if lends:
            gained = has[receiver] & ~has[anchor]
            self._give(np.array([anchor]), np.flatnonzero(gained))
            linked = np.flatnonzero(gained[wants])
        else:
            linked = np.flatnonzero(has[:, message] & ~has[:, other])
            self._give(linked, np.array([other]))
        self._steps.append(_Step(receiver, anchor, linked, lends))
        self._remove(receiver)

    def _give(self, receivers: Array, messages: Array) -> None:
        self._has[np.ix_(receivers, messages)] = True
        self._cache_sizes[receivers] += len(messages)
        self._holder_counts[messages] += len(receivers)

    def _settle(self, clique: list[int]) -> None:
        self._settled.append(clique_piece(self._problem, np.array(clique)))
        for receiver in clique:
            self._remove(receiver)

    def _remove(self, receiver: int) -> None:
        message = self._problem.wants[receiver]
        holders, cached = np.flatnonzero(self._has[:, message]), np.flatnonzero(self._has[receiver])
        self._has[holders, message] = self._has[receiver, cached] = self._remains[receiver] = False
        self._cache_sizes[holders] -= 1
        self._holder_counts[cached] -= 1
        self._queue(holders, cached)


def _with_exact_rows(problem: Problem, piece: Piece, needed: Array, field: Field) -> Piece:
    """Give the piece a decoder that is exact for the `needed` receivers, whose weights enter the encoder."""
    piece = with_decoder(problem, piece, field)
    rows, encoder = np.flatnonzero(needed[piece.receivers]), field.exactly(piece.encoder)
    if not rows.size or encoder is None:
        return piece
    decoder, has = field.elements(np.array(piece.decoder)), piece.has(problem)
    targets = (piece.wants(problem)[:, None] == np.arange(has.shape[1])).astype(np.int64)
    for row in rows[field.fit(decoder[rows], encoder, targets[rows], has[rows]) != Fit.EXACT]:
        weights = field.solve_left(encoder[:, ~has[row]], targets[[row]][:, ~has[row]])
        assert weights is not None, "the piece is a code"
        decoder = decoder.astype(np.result_type(decoder, weights))
        decoder[row] = weights[0]
    return replace(piece, decoder=decoder)


def _extend(problem: Problem, piece: Piece, steps: list[_Step], field: Field) -> Piece:
    """Undo some steps, each of which adds a receiver and a transmission to the piece."""
    receivers = np.concatenate([piece.receivers, [step.receiver for step in steps]])
    messages, columns = np.unique(problem.wants[receivers], return_inverse=True)
    row_of = {receiver: row for row, receiver in enumerate(receivers.tolist())}
    old_encoder, old_decoder = field.elements(piece.encoder), field.elements(np.asarray(piece.decoder))
    dtype = np.result_type(old_encoder, old_decoder)
    encoder = np.zeros((piece.length + len(steps), len(messages)), dtype)
    decoder = np.zeros((len(receivers), len(encoder)), dtype)
    encoder[: piece.length, np.searchsorted(messages, piece.messages)] = old_encoder
    decoder[: len(old_decoder), : piece.length] = old_decoder

    def heard(rows: list[int], of: Array) -> Array:
        used = np.flatnonzero((decoder[rows] != 0).any(axis=0))
        return field.product(decoder[rows][:, used], encoder[np.ix_(used, of)])

    for sent, step in enumerate(steps, piece.length):
        own, anchor = row_of[step.receiver], row_of[step.anchor]
        linked = [row_of[receiver] for receiver in step.linked.tolist()]
        encoder[sent, columns[own]] = 1
        if step.has_lent:  # the new transmission cancels what the anchor hears of the messages that it borrowed
            borrowed = np.unique(columns[linked])
            encoder[sent, borrowed] = field.negative(heard([anchor], borrowed)[0])
            encoder[sent] = field.integral(encoder[[sent]])[0]
            scale = int(encoder[sent, columns[own]])
            decoder[[own, anchor], sent] = 1 if scale == 1 else Fraction(1, scale)
        else:  # the difference turns what the others hear of the anchor's message into a message that they have
            decoder[linked, sent] = heard(linked, columns[[anchor]])[:, 0]
            encoder[sent, columns[anchor]] = field.elements([-1])[0]
            decoder[own, sent] = 1
    exact = field.exactly(encoder)
    extended = piece_for(problem, receivers, encoder if exact is None else exact, decoder)
    return replace(extended, methods=(*piece.methods, "contraction"))


def code_twins(best: Incumbent, search: Search) -> list[Piece] | None:
    """Send the sums of messages that the same receivers have or want, or an MDS code on those sums.

    Whoever has one such twin has them all, so coding their sum as one message loses little side information.
    """
    labels = equal_rows((best.problem.has | ones(best.problem)).T)
    if labels.max() >= best.problem.n // 2:
        return None
    cover = labels[best.problem.wants]
    sums = cover_pieces(best.problem, cover)
    on_twins = replace(best, cover=cover, pieces=min(best.pieces, sums, key=total_length))
    return code_local_colouring(on_twins, search) or sums


PRODUCT, VECTOR_PRODUCT = "product", "vector_product"


def solve_factors(best: Incumbent, search: Search) -> list[Piece] | None:
    """Solve each factor of a graph product, and return the Kronecker product of their codes (Haemers, 1978)."""
    if (factors := factorise(best.problem)) is None:
        return None
    assert best.solve
    codes = {graph: best.solve(graph, part.search_at(1)) for graph, part in components_of(factors, search).items()}
    return multiply(factors, codes[factors.outer], [codes[graph] for graph in factors.inner])


def components_of(factors: Factors, search: Search) -> dict[Problem, Component]:
    """Return each distinct factor with its bound. The inner factors share the effort."""
    inner = dict.fromkeys(factors.inner)
    shares = {factors.outer: 1.0} | dict.fromkeys(inner, 1 / len(inner))
    return {graph: Component(graph, np.arange(graph.m), search.with_share(share)) for graph, share in shares.items()}


def multiply(factors: Factors, outer: Code, inner: Sequence[Code]) -> list[Piece] | None:
    """Apply the outer code to the inner codes' transmissions, if all are exact. The block lengths multiply."""
    if not all(code.exact for code in (outer, *inner)):
        return None
    field, block = outer.arithmetic, outer.block * inner[0].block
    longest = max(code.length for code in inner)
    encoders, decoders = [], []
    for vertex, code in enumerate(inner):
        own, padding = slice(vertex * outer.block, (vertex + 1) * outer.block), ((0, longest - code.length), (0, 0))
        encoders.append(_columns(field, outer.encoder[:, own], np.pad(code.encoder, padding), code.block))
        decoders.append(_columns(field, outer.decoder[own].T, np.pad(code.decoder.T, padding), code.block))
    order = np.argsort(np.concatenate(factors.fibres))
    encoder, decoder = (np.hstack(parts)[:, order].reshape(-1, len(order) * block) for parts in (encoders, decoders))
    everyone = np.arange(len(order))
    used = methods_of(piece for code in (outer, *inner) for piece in code.pieces)
    methods = (*used, PRODUCT if block == 1 else VECTOR_PRODUCT)
    return [drop_dependent(Piece(everyone, everyone, encoder, decoder.T, block, methods=methods), field)]


def _columns(field: Field, outer: Array, inner: Array, inner_block: int) -> Array:
    """Return the Kronecker product of two matrices, indexed by transmission, vertex of the fibre and symbol."""
    products = field.product(field.elements(outer).reshape(-1, 1), field.elements(inner).reshape(1, -1))
    apart = products.reshape(*outer.shape, len(inner), -1, inner_block).transpose(0, 2, 3, 1, 4)
    return apart.reshape(len(outer) * len(inner), -1, outer.shape[1] * inner_block)
