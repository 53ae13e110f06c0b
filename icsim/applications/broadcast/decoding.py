"""Decode the files that a receiver wants from a broadcast and its cache."""

import os
import warnings
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from icsim.applications.broadcast import disk
from icsim.applications.broadcast.disk import FIELD, InputFile, Meter, Progress, compose
from icsim.applications.broadcast.format import Broadcast, Header
from icsim.coding.pieces import Piece, placed
from icsim.coding.verification import verify
from icsim.errors import InputError, VerificationError, unknown
from icsim.fields import find_field
from icsim.files import as_path
from icsim.problem import Problem

# Checking a code may take this many products of coefficients, so that only a large broadcast takes long.
_PRODUCTS, _PRODUCTS_PER_BYTE = 50_000_000, 500
_PRODUCTS_PER_ENTRY = 5  # of an encoder, for the memory that it takes as field elements


def decode(
    broadcast: str | os.PathLike[str],
    receiver: Hashable,
    cache: str | os.PathLike[str] | None,
    output: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> list[Path]:
    """Write the files that one receiver wants, from a broadcast and the files that it has.

    Args:
        broadcast: A file that `encode` wrote.
        receiver: The receiver's name in the problem.
        cache: The folder with the files that it has, or None if it has none.
        output: The folder to write in, which may be the cache. No file appears before all match their checksums.
        overwrite: Whether existing files are replaced.
        progress: A callback that receives the bytes read so far, and their total.

    Returns:
        The paths of the files written.

    Raises:
        InputError: The broadcast is cut or damaged, the receiver is unknown, a cached file that it needs is missing or
            changed, or an output cannot be written. A cached file that it does not need only causes a warning.
        VerificationError: The broadcast is intact, but its code is wrong.

    Examples:
        >>> import pathlib, tempfile
        >>> import icsim
        >>> swap = icsim.Problem.from_receivers({"alice": (["a"], ["b"]), "bob": (["b"], ["a"])})
        >>> with tempfile.TemporaryDirectory() as name:
        ...     folder = pathlib.Path(name)
        ...     sizes = (folder / "a").write_text("for Alice"), (folder / "b").write_text("for Bob")
        ...     sent = icsim.encode(swap, folder, folder / "broadcast")
        ...     (folder / "a").unlink()
        ...     [path.read_text() for path in icsim.decode(folder / "broadcast", "alice", folder, folder)]
        ['for Alice']
    """
    source, folder = Broadcast(as_path(broadcast)), as_path(output)
    cache_folder = None if cache is None else as_path(cache)
    header, problem = source.header, source.header.problem
    names, rows = list(map(str, problem.messages)), _rows_of(str(receiver), list(map(str, problem.receivers)))
    _check_code(source, rows)
    row_for = {int(problem.wants[row]): row for row in rows}
    wanted, steps = list(row_for), list(_steps(source, list(row_for.values())))
    needed = sorted({message for step in steps for message, _ in step.cached})
    spare = np.setdiff1d(np.flatnonzero(problem.has[rows].any(axis=0)), needed).tolist()

    targets = [disk.path_within(folder, names[k]) for k in wanted]
    if cache_folder and needed:
        disk.check_folder(cache_folder)
    inputs = [disk.spelt_on_disk(cache_folder, names[k]) for k in needed + spare] if cache_folder else []
    disk.check_targets(targets, [source.file.path, *inputs], overwrite)

    size = sum(header.sizes[k] for k in wanted)
    checked = source.stop - source.start + size + sum(header.sizes[k] for k in needed + spare)
    with disk.write_drafts(folder, [names[k] for k in wanted], size, overwrite, [source.file]) as files:
        meter = Meter(checked + sum(step.matrix.shape[1] * step.length for step in steps), progress)
        open_cached = partial(_open_cached, header, cache_folder, meter)
        cached = dict(zip(needed, disk.open_all(open_cached, needed), strict=True))
        try:
            disk.open_all(open_cached, spare)
        except InputError as error:
            warnings.warn(f"not needed for this broadcast, but at fault: {error}", stacklevel=2)
        source.check_coded_bytes(meter)
        drafts = dict(zip(wanted, files, strict=True))
        for step in steps:
            sources = [(source.file, at) for at in step.sent] + [(cached[k], at) for k, at in step.cached]
            disk.transfer(step.matrix, sources, [(drafts[k], at) for k, at in step.wanted], step.length, meter)
        for message, draft in drafts.items():
            if InputFile(draft.path).checksum(meter) != header.checksums[message]:
                for file in (source.file, *cached.values()):
                    file.check_unchanged()
                cause = f"{names[message]} does not match its checksum once decoded, so nothing was written"
                raise VerificationError(f"{source.file.path}: {cause}; encode the files again")
    return targets


def _rows_of(receiver: str, names: list[str]) -> list[int]:
    """Return a receiver's rows. Its name may be in either Unicode form, unless that makes it ambiguous."""
    alike = [receiver] if receiver in names else [name for name in set(names) if compose(name) == compose(receiver)]
    if len(alike) != 1:
        raise unknown("receiver", receiver, dict.fromkeys(names))
    return [row for row, name in enumerate(names) if name == alike[0]]


def _check_code(broadcast: Broadcast, rows: list[int]) -> None:
    """Prove that every receiver decodes, or if that is too much work, that these rows do."""
    problem, pieces, file = broadcast.header.problem, broadcast.header.pieces, broadcast.file
    limit = _PRODUCTS + _PRODUCTS_PER_BYTE * file.size
    if sum(map(_count_products, pieces)) > limit:
        names = [problem.receivers[row] for row in rows]
        problem = Problem(problem.has[rows], problem.wants[rows], receivers=names, messages=problem.messages)
        own = (piece for piece, _ in _own_pieces(pieces, rows))
        pieces = [replace(piece, receivers=np.searchsorted(rows, piece.receivers)) for piece in own]
        if (products := sum(map(_count_products, pieces))) > limit:
            raise InputError(
                f"{file.path}: checking its code takes {products:,} products, above the limit of {limit:,} "
                "for a broadcast of this size; have the files sent in several broadcasts"
            )
        warnings.warn("the code is large, so only this receiver's part of it is checked", stacklevel=3)
    try:
        verify(problem, pieces, find_field(FIELD), np.array(broadcast.header.sizes))
    except VerificationError as error:
        raise VerificationError(f"{file.path}: its code is wrong: {error}") from None


def _count_products(piece: Piece) -> int:
    """Count the work of multiplying a piece's decoder by its encoder, and of comparing the result."""
    decoder, (rows, columns) = np.asarray(piece.decoder), piece.encoder.shape
    return (int(np.count_nonzero(decoder)) + len(decoder) + _PRODUCTS_PER_ENTRY * rows) * columns


def _own_pieces(pieces: list[Piece], rows: list[int]) -> Iterator[tuple[Piece, int]]:
    """Yield each piece that serves some of these rows, restricted to them, with its offset in the coded bytes."""
    for piece, offset in placed(pieces):
        if (mine := np.isin(piece.receivers, rows)).any():
            decoder = np.asarray(piece.decoder)[mine.repeat(piece.width)]
            yield replace(piece, receivers=piece.receivers[mine], decoder=decoder), offset


class _Step(NamedTuple):
    """The matrix that turns some transmissions of a piece, and some cached stripes, into wanted stripes."""

    matrix: np.ndarray
    sent: list[int]  # where those transmissions begin in the broadcast
    cached: list[tuple[int, int]]
    wanted: list[tuple[int, int]]
    length: int


def _steps(broadcast: Broadcast, rows: list[int]) -> Iterator[_Step]:
    """Yield a decoding step for each piece that serves some of these rows."""
    field = find_field(FIELD)
    for piece, offset in _own_pieces(broadcast.header.pieces, rows):
        decoder, wants = field.elements(np.asarray(piece.decoder)), piece.wants(broadcast.header.problem)
        # The decoder gives the wanted stripe plus cached ones. In GF(256), adding those again removes them.
        sent = np.flatnonzero(decoder.any(axis=0))
        cancelling = field.product(decoder[:, sent], field.elements(np.asarray(piece.encoder)[sent]))
        cancelling[np.arange(len(wants)), wants] = 0
        cached, columns = np.flatnonzero(cancelling.any(axis=0)), disk.stripes(piece)
        matrix = np.hstack([decoder[:, sent], cancelling[:, cached]]).astype(np.uint8)
        starts = (broadcast.start + offset + sent * piece.copies).tolist()
        yield _Step(matrix, starts, [columns[k] for k in cached], [columns[k] for k in wants], piece.copies)


def _open_cached(header: Header, cache: Path | None, meter: Meter, message: int) -> InputFile:
    """Open a cached file, or raise InputError unless it is the sender's."""
    name, size = str(header.problem.messages[message]), header.sizes[message]
    changed = "{}: the cached file has changed ({}); restore the sender's version"
    try:
        if cache is None:
            raise InputError(f"{name}: this receiver should have it; name its folder with --cache")
        file = disk.open_within(cache, name)
        if file.size != size:
            raise InputError(changed.format(file.path, f"it has {file.size:,} bytes, and the sender's has {size:,}"))
    except InputError:
        meter.advance(size)
        raise
    if file.checksum(meter) != header.checksums[message]:
        raise InputError(changed.format(file.path, "its checksum is not the sender's"))
    return file
