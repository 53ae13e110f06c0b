"""Maximum distance separable (MDS) codes, from which each receiver could decode all the coded messages.

If every receiver has at least d of s messages, s - d transmissions suffice (Birk and Kol, 1998). Such a group is a
partial clique. The encoder is an identity matrix beside d parity columns. The stages at the end of this module apply it
to the whole problem, to dense groups, and to the sums of a clique cover.
"""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from icsim.bounds.mais import mds_length
from icsim.coding.code import Code, is_exact
from icsim.coding.pieces import Matrix, Piece, from_entries, piece_for
from icsim.fields import Field
from icsim.fields.finite import FiniteField
from icsim.graphs import classes, equal_rows, row_counts, submatrix, transposed, unpacked, words
from icsim.problem import Problem, message_graph, restrict, wanting
from icsim.search import Budget, Clock, Search
from icsim.solvers.pieces import assemble, clients_decoder, clique_piece, cycle_piece, uncoded_code
from icsim.solvers.stage import Incumbent

Array = np.ndarray

MAX_EXACT = 200  # messages, up to which a real piece is always exact: proving one costs their fourth power
_SMALL_SYSTEM = 32  # unknowns for each receiver, up to which a larger piece is exact too
_MAX_NUMERICAL = 2000  # messages: the numerical tests decompose whole matrices, and cannot be interrupted
_NUMERICAL_SECONDS = 2e-9  # a generous guess at what those tests take, for each cube of the size
_MAX_WORK = 4e7  # entries of all receivers' systems
_BUILDING_SHARE = 0.4  # of the time left, since verifying the piece takes as long again
_SHARING = 2  # receivers for each client, from which working by client pays
_FEW_CLIENTS, _FEW_MESSAGES = 64, 257  # up to which finishing a piece is quicker than any other code
_SIZES = (2, 9, 99, 999, 999, 9999, 9999, 99_999)  # of the whole numbers in each draw
_FINITE_DRAWS = 30


def generations(count: int, most: int) -> list[Array]:
    """Split indices into the fewest runs of at most `most`, of nearly equal size."""
    return np.array_split(np.arange(count), -(-count // most))


def generation_pieces(problem: Problem, messages: Array, search: Search) -> list[Piece]:
    """Return an MDS piece on some messages, or one for each generation if the field or the work requires it."""
    receivers, most = wanting(problem, messages), (search.arithmetic.order or 0) + 1
    saving = int(row_counts(submatrix(problem.has, receivers, messages)).min())
    if (not saving and len(messages) <= most) or search.clock.expired:
        return [clique_piece(problem, wanting(problem, message)) for message in messages[:, None]]
    is_possible = len(messages) <= most or saving in (1, len(messages) - 1)
    if is_possible and (piece := mds_piece(problem, receivers, search, by_client=True)):
        return [piece]
    runs = generations(len(messages), min(most, len(messages) - 1))  # or two halves, if the work was at fault
    return [piece for run in runs for piece in generation_pieces(problem, messages[run], search)]


def mds_piece(problem: Problem, receivers: Array, search: Search, by_client: bool = False) -> Piece | None:
    """Return a piece that saves as much as its smallest cache, or None if the field or the work forbids it.

    With `by_client`, solve one exact system for each distinct cache where many receivers share one.
    """
    group, field = restrict(problem, receivers), search.arithmetic
    length, clock = mds_length(group), search.clock.share(_BUILDING_SHARE)
    saving, systems = group.n - length, int(equal_rows(group.has).max()) + 1 if by_client else group.m
    if 1 in (length, saving):
        return (clique_piece if length == 1 else cycle_piece)(problem, receivers)
    unknowns, build = min(length, saving), _from_caches if saving <= length else _from_clients
    if saving and _SHARING * systems <= group.m and systems * length**2 <= _MAX_WORK:
        build, clock = _from_clients, Clock() if systems <= _FEW_CLIENTS and group.n <= _FEW_MESSAGES else clock
    elif MAX_EXACT < group.n <= _MAX_NUMERICAL and unknowns > _SMALL_SYSTEM and not field.order:
        if clock.expired or search.clock.seconds_left < _NUMERICAL_SECONDS * group.n**3:
            return None
        code = numerical_mds(group, replace(search, clock=clock))
        return piece_for(problem, receivers, code.encoder, code.decoder)
    elif (systems := group.m) * unknowns**2 > _MAX_WORK * max(1, search.effort):
        return None
    for parity in _parities(field, length, saving, systems, search.rng):
        if matrices := build(group, field.elements(parity), field, clock):
            return piece_for(problem, receivers, *matrices)
    return None


def _from_clients(group: Problem, parity: Array, field: Field, clock: Clock) -> tuple[Array, Array] | None:
    """Build the encoder and decoder of a code, where each client solves for the messages that it lacks."""
    encoder = field.elements(np.hstack([np.eye(len(parity)), parity]))
    decoder = clients_decoder(encoder, group.has, group.wants, field, clock)
    return None if decoder is None else (encoder, decoder)


def _from_caches(group: Problem, parity: Array, field: Field, clock: Clock) -> tuple[Matrix, Matrix] | None:
    """Build the sparse encoder and decoder of a long code, where each receiver cancels the parity columns."""
    length, saving = parity.shape
    # Row j is what message j's transmission holds of the last messages. Those have none, and stand for themselves.
    residues = np.vstack([parity, field.negative(field.elements(np.eye(saving)))])
    used = np.empty((group.m, 1 + saving), np.int64)
    weights: np.ndarray = np.ones(used.shape, field.dtype)
    for receiver, (has, wanted) in enumerate(zip(group.has, group.wants, strict=True)):
        used[receiver] = wanted, *np.flatnonzero(has)[:saving]
        cached = residues[used[receiver, 1:]]
        is_hopeless = clock.expired or field.rank(cached) < saving
        if is_hopeless or (found := field.decoding_weights(cached, residues[[wanted]])) is None:
            return None
        weights[receiver, 1:] = field.negative(found)[0]
    is_sent = used < length
    decoder = from_entries((group.m, length), np.nonzero(is_sent)[0], used[is_sent], weights[is_sent])
    rows = np.arange(length)
    columns = np.column_stack([rows, np.tile(length + np.arange(saving), (length, 1))])
    values = np.column_stack([np.ones(length, parity.dtype), parity])
    return from_entries((length, group.n), rows.repeat(1 + saving), columns.ravel(), values.ravel()), decoder


def _parities(field: Field, length: int, saving: int, receivers: int, rng: np.random.Generator) -> Iterator[Array]:
    """Yield candidates for the parity columns. Only the receivers' own submatrices need to be invertible."""
    shape = length, saving
    if not isinstance(field, FiniteField):
        # Random numbers are far better conditioned than Vandermonde's. A draw fails about once in `size` receivers.
        for size in (size for size in _SIZES if size**2 >= receivers / 2):
            yield rng.integers(1, size + 1, shape) * rng.choice([-1, 1], shape)
    elif length + saving <= field.order + 1:
        yield _cauchy(field, length, saving)
    elif receivers < field.order * np.log(_FINITE_DRAWS * 10):  # or hardly any draw would serve them all
        for _ in range(_FINITE_DRAWS):
            yield rng.integers(1, field.order, shape)


def _cauchy(field: FiniteField, rows: int, columns: int) -> np.ndarray:
    """Return a column of ones beside a Cauchy matrix. Every square submatrix of it is invertible."""
    differences = field.subtract(np.arange(rows)[:, None], np.arange(rows, rows + columns - 1))
    values, places = np.unique(differences, return_inverse=True)
    inverses = np.array([field.inverse(int(value)) for value in values], np.int64)
    return np.column_stack([np.ones(rows, np.int64), inverses[places].reshape(differences.shape)])[:, :columns]


_DRAWS = 20
_LAPACK_BLOCK = 32
_SAFE_NORM = 200  # of a decoder for orthonormal rows. Up to this, the numerical tests pass with room to spare


def numerical_mds(problem: Problem, search: Search) -> Code:
    """Return a real MDS code in floating point on all messages, which is the paper's baseline."""
    saving = int(problem.has.sum(axis=1).min())
    if saving in (1, problem.n - 1) and saving and len(np.unique(problem.wants)) == problem.n:
        piece = clique_piece if saving == problem.n - 1 else cycle_piece
        return assemble(problem, [piece(problem, np.arange(problem.m))], search.field)
    # A random code is MDS, and far better conditioned than a Vandermonde one. Now and then some
    # receiver's system is nearly singular all the same, so draw again, and at last send one more.
    for draw in range(_DRAWS * saving):
        if (code := _random_code(problem, saving - draw // _DRAWS, search)) is None:
            break
        if np.linalg.norm(np.asarray(code.pieces[0].decoder)) <= _SAFE_NORM or code.is_code():
            return code
    return uncoded_code(problem, search.field)


def _random_code(problem: Problem, saving: int, search: Search) -> Code | None:
    """Return a code with random orthonormal rows, or None if time runs out."""
    if search.clock.expired:
        return None
    length = problem.n - saving
    # The same decoder comes from the rows that are sent or from those that are not, so take whichever are fewer.
    by_sent = length < saving
    drawn = search.rng.standard_normal((problem.n, min(length, saving)))
    basis = np.linalg.qr(drawn, "reduced" if by_sent else "complete")[0]
    sent, unsent = basis[:, -length:], basis[:, :-length]
    decoder = np.empty((problem.m, length))
    for receiver, (cached, wanted) in enumerate(zip(problem.has, problem.wants, strict=True)):
        if search.clock.expired:
            return None
        if by_sent:
            decoder[receiver] = _least_norm(sent[~cached], np.flatnonzero(~cached) == wanted)
        else:
            decoder[receiver] = sent[wanted] - _least_norm(unsent[cached].T, unsent[wanted]) @ sent[cached]
    return Code(problem, sent.T, decoder)


def _least_norm(wide: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Solve wide @ weights = target with least norm. Calling LAPACK directly is several times faster here."""
    from scipy.linalg.lapack import dgels

    padded = np.zeros(wide.shape[1])
    padded[: len(target)] = target
    return dgels(wide, padded, lwork=_LAPACK_BLOCK * sum(wide.shape))[1]


_PEELING_WORK = 1e8


def peel_partial_cliques(has: np.ndarray, search: Search) -> list[tuple[np.ndarray, int]]:
    """Partition a digraph into partial cliques, densest first, and return each with its saving."""
    from icsim.solvers.packing_kernel import densest_core

    reverse, rest, groups = transposed(has), np.arange(len(has)), []
    budget = Budget(search.work_for(_PEELING_WORK, len(has)) + len(has) ** 2, search.clock)
    while len(rest) > 1 and budget.lasts:
        budget.spend(len(rest) ** 2)
        core, saving = densest_core(has, reverse, rest)
        if not saving:
            break
        groups.append((core, saving))
        rest = np.setdiff1d(rest, core)
    return groups + [(np.array([vertex]), 0) for vertex in rest]


def code_all(best: Incumbent, search: Search) -> list[Piece] | None:
    """Return one MDS code on all messages, if it is shorter than the incumbent."""
    return _code_whole(best.problem, search) if mds_length(best.problem) < best.length else None


def meet_bound(problem: Problem, search: Search) -> list[Piece] | None:
    """Return one exact MDS code on all messages, if it meets the lower bound."""
    if problem.senders or mds_length(problem) > search.lower_bound:
        return None
    # With a copy of the random numbers, a failure leaves the later stages as they would be without it.
    pieces = _code_whole(problem, replace(search, rng=copy.deepcopy(search.rng)))
    return pieces if pieces and is_exact(search.arithmetic, [pieces[0].encoder]) else None


def _code_whole(problem: Problem, search: Search) -> list[Piece] | None:
    clock = Clock() if problem.m <= MAX_EXACT else search.clock  # a baseline, so a small one is always finished
    whole = mds_piece(problem, np.arange(problem.m), replace(search, clock=clock), by_client=True)
    return [whole] if whole else None


def code_each(best: Incumbent, search: Search) -> list[Piece] | None:
    """Return an MDS code on each partial clique, if together they are shorter than the incumbent."""
    problem = best.problem
    groups = peel_partial_cliques(message_graph(problem)[0], search)
    if problem.n - sum(saving for _, saving in groups) >= best.length:
        return None
    pieces = [mds_piece(problem, wanting(problem, core), search) for core, _ in groups]
    return list(filter(None, pieces)) if all(pieces) else None


_MAX_SUMS_WORK = 1e9  # the encoder is dense, and verification reads all of it for each receiver


def code_local_colouring(best: Incumbent, search: Search) -> list[Piece] | None:
    """Return an MDS code on the cover's sums if it is shorter (Shanmugam, Dimakis and Langberg, 2013)."""
    problem = best.problem
    length = mds_length(problem_of_sums(problem, best.cover))
    is_worth_it = length < best.length and length * problem.n * problem.m <= _MAX_SUMS_WORK
    piece = sums_piece(problem, best.cover, search) if is_worth_it else None
    return [piece] if piece else None


def problem_of_sums(problem: Problem, colours: np.ndarray) -> Problem:
    """Return the problem whose messages are the sums of a cover's cliques, given each receiver's colour."""
    # A receiver has a sum if it has all of its messages. One that holds what it wants is never such a sum.
    holders = words(transposed(problem.has))
    holds_sum = np.array([np.bitwise_and.reduce(holders[problem.wants[clique]]) for clique in classes(colours)])
    return Problem(transposed(unpacked(holds_sum, problem.m)), colours)


def sums_piece(problem: Problem, colours: np.ndarray, search: Search) -> Piece | None:
    """Return an MDS code on the sums of a cover's cliques, or None if the field or the work forbids it."""
    everyone, field = np.arange(problem.m), search.arithmetic
    if (outer := mds_piece(problem_of_sums(problem, colours), everyone, search)) is None:
        return None
    sent = field.elements(outer.encoder)
    encoder = np.zeros((len(sent), problem.n), sent.dtype)
    for column, clique in zip(sent.T, classes(colours), strict=True):
        messages = np.unique(problem.wants[clique])
        encoder[:, messages] = field.subtract(encoder[:, messages], field.negative(column[:, None]))
    return piece_for(problem, everyone, encoder, outer.decoder)
