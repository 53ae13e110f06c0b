"""The receiver: from a broadcast and its own cache to the files that it wants."""

import os
import warnings
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from icsim.broadcast.atomic_output import Draft, atomic_outputs, check_targets
from icsim.broadcast.container import Broadcast
from icsim.broadcast.limits import count_products, product_limit
from icsim.broadcast.mixing import FIELD
from icsim.broadcast.names import check_folder, compose, input_path, path_within, spelt_on_disk
from icsim.broadcast.streaming import InputFile, Meter, Progress, Stripe, Transfer, open_all, stripes
from icsim.coding.pieces import Piece, placed
from icsim.coding.problem import Problem
from icsim.coding.verification import verify
from icsim.errors import InputError, VerificationError, unknown
from icsim.fields import find_field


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
        progress: Called again and again with the bytes read so far, and those to read in all.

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
    reception = _Reception(Broadcast(Path(broadcast)), str(receiver), None if cache is None else Path(cache))
    return reception.write(Path(output), overwrite, progress)


@dataclass(frozen=True)
class _Recipe:
    """How one piece gives stripes of wanted files: `matrix` times some of its rows, and then some cached stripes."""

    matrix: np.ndarray
    sent: list[int]  # where those rows begin in the broadcast
    cached: list[Stripe]
    wanted: list[Stripe]
    length: int


class _Reception:
    """One receiver's view of a broadcast whose code is proved to decode."""

    def __init__(self, broadcast: Broadcast, receiver: str, cache: Path | None) -> None:
        self.broadcast, self.header, self.cache = broadcast, broadcast.header, cache
        problem = self.header.problem
        self.names = [str(name) for name in problem.messages]
        rows = _rows_of(receiver, [str(name) for name in problem.receivers])
        self._check_code(rows)
        row_for = {int(problem.wants[row]): row for row in rows}
        self.wanted = list(row_for)
        self.recipes = list(self._recipes(list(row_for.values())))
        self.needed = sorted({stripe.message for recipe in self.recipes for stripe in recipe.cached})
        self.spare = np.setdiff1d(np.flatnonzero(problem.has[rows].any(axis=0)), self.needed).tolist()

    def _check_code(self, rows: list[int]) -> None:
        """Prove that every receiver decodes, or if that is too much work, that this one does."""
        problem, pieces, file = self.header.problem, self.header.pieces, self.broadcast.file
        limit = product_limit(file.size)
        if count_products(pieces) > limit:
            problem, pieces = _own_part(problem, pieces, rows)
            if (products := count_products(pieces)) > limit:
                raise InputError(
                    f"{file.path}: checking its code takes {products:,} products, above the limit of {limit:,} "
                    "for a broadcast of this size; have the files sent in several broadcasts"
                )
            warnings.warn("the code is large, so only this receiver's part of it is checked", stacklevel=4)
        try:
            verify(problem, pieces, find_field(FIELD), np.array(self.header.sizes))
        except VerificationError as error:
            raise VerificationError(f"{file.path}: its code is wrong: {error}") from None

    def _recipes(self, rows: list[int]) -> Iterator[_Recipe]:
        field, problem = find_field(FIELD), self.header.problem
        for piece, offset in placed(self.header.pieces):
            mine = np.isin(piece.receivers, rows).repeat(piece.width)
            if not mine.any():
                continue
            decoder, wants = field.elements(np.asarray(piece.decoder)[mine]), piece.wants(problem)[mine]
            # The decoder gives the wanted stripe plus cached ones. In GF(256), adding those again removes them.
            sent = np.flatnonzero(decoder.any(axis=0))
            cancelling = field.product(decoder[:, sent], field.elements(piece.encoder[sent]))
            cancelling[np.arange(len(wants)), wants] = 0
            cached = np.flatnonzero(cancelling.any(axis=0))
            columns = stripes(piece)
            yield _Recipe(
                np.hstack([decoder[:, sent], cancelling[:, cached]]).astype(np.uint8),
                (self.broadcast.start + offset + sent * piece.copies).tolist(),
                [columns[column] for column in cached],
                [columns[column] for column in wants],
                piece.copies,
            )

    def write(self, folder: Path, overwrite: bool, progress: Progress | None) -> list[Path]:
        """Check the inputs, decode, check the result, and only then let it appear."""
        names = [self.names[message] for message in self.wanted]
        targets = [path_within(folder, name) for name in names]
        if self.cache is not None and self.needed:
            check_folder(self.cache)
        cached = [spelt_on_disk(self.cache, self.names[k]) for k in self.needed + self.spare] if self.cache else []
        check_targets(targets, [self.broadcast.file.path, *cached], overwrite)
        with atomic_outputs(folder, names, self._size_of(self.wanted), overwrite) as drafts:
            mixed = sum(recipe.matrix.shape[1] * recipe.length for recipe in self.recipes)
            checked = self.header.coded_bytes + self._size_of(self.needed + self.spare + self.wanted)
            meter = Meter(checked + mixed, progress)
            sources = self._open_cache(meter)
            self.broadcast.check_coded_bytes(meter)
            self._decode(sources, dict(zip(self.wanted, drafts, strict=True)), meter)
        return targets

    def _size_of(self, messages: list[int]) -> int:
        return sum(self.header.sizes[message] for message in messages)

    def _open_cache(self, meter: Meter) -> dict[int, InputFile]:
        """The cached files that are needed. A fault in any other is worth a warning."""
        sources = open_all(lambda message: self._open_cached(message, meter), self.needed)
        try:
            open_all(lambda message: self._open_cached(message, meter), self.spare)
        except InputError as error:
            warnings.warn(f"not needed for this broadcast, but at fault: {error}", stacklevel=4)
        return dict(zip(self.needed, sources, strict=True))

    def _open_cached(self, message: int, meter: Meter) -> InputFile:
        name, size = self.names[message], self.header.sizes[message]
        try:
            if self.cache is None:
                raise InputError(f"{name}: this receiver should have it; name its folder with --cache")
            source = InputFile(input_path(self.cache, name))
            if source.size != size:
                raise _changed(source, f"it has {source.size:,} bytes, and the sender's has {size:,}")
        except InputError:
            meter.advance(size)
            raise
        if source.checksum(meter) != self.header.checksums[message]:
            raise _changed(source, "its checksum is not the sender's")
        return source

    def _decode(self, cache: dict[int, InputFile], drafts: dict[int, Draft], meter: Meter) -> None:
        for recipe in self.recipes:
            sources = [(self.broadcast.file, offset) for offset in recipe.sent]
            sources += [(cache[message], offset) for message, offset in recipe.cached]
            targets = [(drafts[message], offset) for message, offset in recipe.wanted]
            Transfer(recipe.matrix, sources, targets, recipe.length).run(meter)
        for message, draft in drafts.items():
            if InputFile(draft.path).checksum(meter) != self.header.checksums[message]:
                for source in (self.broadcast.file, *cache.values()):
                    source.check_unchanged()
                raise VerificationError(
                    f"{self.broadcast.file.path}: {self.names[message]} does not match its checksum once decoded, "
                    "so nothing was written; encode the files again"
                )


def _rows_of(receiver: str, names: list[str]) -> list[int]:
    """A receiver's rows. Its accents may be typed in either form, unless only that tells two receivers apart."""
    alike = [receiver] if receiver in names else [name for name in set(names) if compose(name) == compose(receiver)]
    if len(alike) != 1:
        raise unknown("receiver", receiver, dict.fromkeys(names))
    return [row for row, name in enumerate(names) if name == alike[0]]


def _own_part(problem: Problem, pieces: list[Piece], rows: list[int]) -> tuple[Problem, list[Piece]]:
    """The problem and the code of some receivers alone."""
    own = []
    for piece in pieces:
        if (mine := np.isin(piece.receivers, rows)).any():
            decoder = np.asarray(piece.decoder)[mine.repeat(piece.width)]
            own.append(replace(piece, receivers=np.searchsorted(rows, piece.receivers[mine]), decoder=decoder))
    names = [problem.receivers[row] for row in rows]
    return Problem(problem.has[rows], problem.wants[rows], receivers=names, messages=problem.messages), own


def _changed(source: InputFile, evidence: str) -> InputError:
    return InputError(f"{source.path}: the cached file has changed ({evidence}); restore the sender's version")
