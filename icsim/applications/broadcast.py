"""Encode a folder of files into one broadcast, and decode a receiver's files from it.

A broadcast is a preamble, a JSON header and the coded bytes, each with a checksum; see docs/files.md. The searches are
imported late, so that decoding loads none of them.
"""

import hashlib
import json
import math
import os
import struct
import warnings
import zlib
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from icsim.applications import disk
from icsim.applications.disk import FIELD, InputFile, Meter, Progress, compose
from icsim.coding.code_files import listed, number_below
from icsim.coding.pieces import Piece, placed, total_length
from icsim.coding.verification import elements, verify
from icsim.errors import InputError, VerificationError, brief, unknown
from icsim.fields import find_field
from icsim.files import as_path
from icsim.io.problems import as_problem
from icsim.problem import MAX_SIZE, Problem, check_one_server, check_size
from icsim.search import Search

FORMAT = 1
MAGIC = b"\x89ICSIM\r\n"  # as in PNG, a transfer as text changes it
# The magic, the format and the header's length, then their CRC-32: every later format must begin like this.
_PREAMBLE, _CRC = struct.Struct("<8sII"), struct.Struct("<I")
_HEADER_START = _PREAMBLE.size + _CRC.size
CHECKSUM_BYTES = 32
_MAX_NUMBER = 1 << 48  # far above any file's size, and safe to add up in 64 bits

# The limits on reading a broadcast grow with its size on disk, so that only a large one takes long.
MAX_HEADER_BYTES = 1 << 27
_VALUES, _VALUES_PER_BYTE = 2_000_000, 40
_VALUES_OF_MARK = {b",": 1, b"/": 1, b'"': 2, b"[": 4, b"{": 50}  # by the time and memory that reading each takes
_INFLATE_CHUNK = 1 << 20
# Checking a code may take this many products of coefficients.
_PRODUCTS, _PRODUCTS_PER_BYTE = 50_000_000, 500
_PRODUCTS_PER_ENTRY = 5  # of an encoder, for the memory that it takes as field elements


class Header(NamedTuple):
    """A problem, the size and SHA-256 of each of its files, and pieces over GF(256) whose symbols are bytes."""

    problem: Problem
    sizes: list[int]
    checksums: list[bytes]
    pieces: list[Piece]


def _pack_header(header: Header) -> bytes:
    """Return the bytes that precede the coded bytes."""
    text = to_json(header)
    if len(text) > MAX_HEADER_BYTES:
        raise InputError(f"the code takes {len(text):,} bytes, more than a broadcast can hold; split the problem")
    packed = zlib.compress(text, 9)
    preamble = _PREAMBLE.pack(MAGIC, FORMAT, len(packed))
    return preamble + _CRC.pack(zlib.crc32(preamble)) + packed + hashlib.sha256(packed).digest()


class Broadcast:
    """A broadcast file with a valid header and length. Its coded bytes lie from `start` to `stop`."""

    def __init__(self, path: Path) -> None:
        self.file = InputFile(path)
        lead = self.file.read(0, _HEADER_START)
        if not MAGIC.startswith(lead[: len(MAGIC)]):
            cause = "this is not a broadcast, or its start is damaged"
            raise InputError(f"{path}: {cause}; name a file from `icsim encode`")
        bad_header = self._fault("is damaged or cut short within its header")
        if lead[_PREAMBLE.size :] != _CRC.pack(zlib.crc32(lead[: _PREAMBLE.size])):
            raise bad_header
        _, version, length = _PREAMBLE.unpack_from(lead)
        if version != FORMAT:
            cause = f"the broadcast has format {version}, and this icsim reads {FORMAT}"
            raise InputError(f"{path}: {cause}; upgrade icsim")
        packed = self.file.read(_HEADER_START, min(length, MAX_HEADER_BYTES))
        if hashlib.sha256(packed).digest() != self.file.read(_HEADER_START + length, CHECKSUM_BYTES):
            raise bad_header
        try:
            self.header = _header_from(json.loads(_inflate(packed, self.file.size).decode()))
        except (InputError, KeyError, TypeError, ValueError, RecursionError, zlib.error) as error:
            raise self._fault(f"has an invalid header ({error})") from None
        self.start = _HEADER_START + length + CHECKSUM_BYTES
        self.stop = self.start + total_length(self.header.pieces)
        if (size := self.file.size) != (expected := self.stop + CHECKSUM_BYTES):
            raise self._fault(f"is damaged or cut short: it has {size:,} bytes, and should have {expected:,}")

    def check_coded_bytes(self, meter: Meter) -> None:
        """Raise InputError if the coded bytes do not match their checksum."""
        if self.file.checksum(meter, self.start, self.stop) != self.file.read(self.stop, CHECKSUM_BYTES):
            raise self._fault("is damaged: its coded bytes do not match their checksum")

    def _fault(self, text: str) -> InputError:
        return InputError(f"{self.file.path}: the broadcast {text}; get it again")


def to_json(header: Header) -> bytes:
    """Serialize a header."""
    problem = header.problem
    files = zip(problem.messages, header.sizes, header.checksums, strict=True)
    rows = zip(problem.receivers, problem.wants.tolist(), np.packbits(problem.has, axis=1), strict=True)
    document = {
        "field": FIELD,
        "files": [{"name": name, "size": size, "sha256": checksum.hex()} for name, size, checksum in files],
        "receivers": [{"name": name, "wants": wants, "has": _hex(has)} for name, wants, has in rows],
        "pieces": [_piece_entry(piece) for piece in header.pieces],
    }
    return json.dumps(document, separators=(",", ":")).encode()


def _piece_entry(piece: Piece) -> dict[str, Any]:
    return {
        "receivers": piece.receivers.tolist(),
        "files": piece.messages.tolist(),
        "starts": np.broadcast_to(piece.starts, piece.messages.shape).tolist(),
        "width": int(piece.width),
        "copies": int(piece.copies),
        "rows": len(piece.encoder),
        "encoder": _hex(piece.encoder),
        "decoder": _hex(piece.decoder),
    }


def _hex(matrix: Any) -> str:
    return np.asarray(matrix, np.uint8).tobytes().hex()


def _header_from(document: Any) -> Header:
    """Read a header's JSON value, and check its numbers and names, but not that its code decodes."""
    if document["field"] != FIELD:
        raise InputError(f"the field must be {FIELD}, not {brief(document['field'])}")
    rows, files = document["receivers"], document["files"]
    check_size(len(rows), "receivers")
    check_size(len(files), "files")
    packed = [_from_hex(row["has"], (len(files) + 7) // 8) for row in rows]
    problem = Problem(
        np.unpackbits(packed, axis=1, count=len(files)).view(bool),
        [number_below("wants", row["wants"], len(files)) for row in rows],
        receivers=[str(row["name"]) for row in rows],
        messages=disk.file_names(file["name"] for file in files),
    )
    sizes = [number_below("a size", file["size"], _MAX_NUMBER) for file in files]
    checksums = [bytes.fromhex(file["sha256"]) for file in files]
    return Header(problem, sizes, checksums, [_piece(entry, problem) for entry in document["pieces"]])


def _piece(entry: Any, problem: Problem) -> Piece:
    receivers, messages, starts = (
        np.array([number_below(key, value, limit) for value in listed(entry[key], key)], int)
        for key, limit in (("receivers", problem.m), ("files", problem.n), ("starts", _MAX_NUMBER))
    )
    width, copies, rows = (number_below(key, entry[key], _MAX_NUMBER, least=1) for key in ("width", "copies", "rows"))
    number_below("a piece's share of a file", width * copies, _MAX_NUMBER)
    if (stripes := max(len(messages) * width, rows)) > MAX_SIZE:
        raise InputError(f"a piece has {stripes:,} stripes, above the limit of {MAX_SIZE:,}")
    if len(starts) != len(messages) or (np.diff(messages) <= 0).any():
        raise InputError("a piece must list its files in ascending order, each with its start")
    if not len(receivers) or not np.isin(problem.wants[receivers], messages).all():
        raise InputError("a piece must have receivers, and the files that they want")
    encoder = _from_hex(entry["encoder"], rows, len(messages) * width)
    decoder = _from_hex(entry["decoder"], len(receivers) * width, rows)
    return Piece(receivers, messages, encoder, decoder, width, copies, starts)


def _from_hex(text: str, *shape: int) -> np.ndarray:
    return np.frombuffer(bytes.fromhex(text), np.uint8).reshape(shape)


def _inflate(packed: bytes | bytearray, file_size: int) -> bytearray:
    """Decompress a header, counting its values on the way, since a parser would need memory for them all."""
    inflater, text = zlib.decompressobj(), bytearray()
    values, limit = 0, _VALUES + _VALUES_PER_BYTE * file_size
    while chunk := inflater.decompress(packed, _INFLATE_CHUNK):
        packed = inflater.unconsumed_tail
        text += chunk
        values += sum(weight * chunk.count(mark) for mark, weight in _VALUES_OF_MARK.items())
        if values > limit:
            raise InputError(f"it holds more than the limit of {limit:,} values for a broadcast of this size")
        if len(text) > MAX_HEADER_BYTES:
            raise InputError(f"it is longer than the limit of {MAX_HEADER_BYTES:,} bytes")
    return text


@dataclass(frozen=True)
class Sent:
    """The sizes of a broadcast, in bytes."""

    sent: int  # the whole file
    coded: int  # the file less its header and checksums
    uncoded: int  # the wanted files, each once
    lower_bound: int  # on `coded`, for any code at all


def encode(
    problem: Any,
    folder: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    seed: int = 0,
    effort: float = 1,
    time_limit: float | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Sent:
    """Write one broadcast from which each receiver can get the files that it wants, given those that it has.

    Args:
        problem: A problem file's path, or anything that `solve` takes. Its messages' names are files in the folder.
        folder: Where the files are.
        output: The broadcast to write. It appears whole or not at all.
        seed: Fixes the search's random numbers.
        effort: Multiplies the search's work budget.
        time_limit: Seconds after which the search ends, with the best code so far.
        overwrite: Whether an existing output is replaced.
        progress: A callback that receives the bytes read so far, and their total.

    Returns:
        Four numbers of bytes: `sent` (the whole broadcast), `coded` (without its header and checksums), `uncoded`
        (the wanted files, each once), and `lower_bound` (a checked bound on `coded`, for files that do not compress).

    Raises:
        InputError: An argument or a name is not valid, a file is missing or changes, or the output cannot be written.

    Examples:
        >>> import pathlib, tempfile
        >>> import icsim
        >>> swap = icsim.Problem.from_receivers({"alice": (["a"], ["b"]), "bob": (["b"], ["a"])})
        >>> with tempfile.TemporaryDirectory() as name:
        ...     folder = pathlib.Path(name)
        ...     sizes = (folder / "a").write_bytes(bytes(5000)), (folder / "b").write_bytes(bytes(3000))
        ...     sent = icsim.encode(swap, folder, folder / "broadcast")
        >>> sent.coded, sent.uncoded
        (5000, 8000)
    """
    from icsim.solvers.api import new_search

    problem_file = as_path(problem) if isinstance(problem, str | os.PathLike) else None
    sender = Sender(as_problem(problem), as_path(folder), as_path(output), overwrite, problem_file)
    return sender.run(new_search(seed, FIELD, time_limit, effort), progress)


class Sender:
    """One encoding. The constructor checks the names, the files and the output, so that no search is wasted."""

    def __init__(
        self, problem: Problem, folder: Path, output: Path, overwrite: bool, problem_file: Path | None = None
    ) -> None:
        check_one_server(problem, "encode")
        names = disk.file_names(problem.messages)
        self.problem = _wanted_part(problem, names)
        if problem_file:
            disk.check_outer_spaces(problem_file, folder, map(str, self.problem.messages))
        paths: dict[Hashable, Path] = {name: disk.spelt_on_disk(folder, name) for name in names}
        self.sources = [InputFile(disk.within(folder, paths[name])) for name in self.problem.messages]
        disk.check_targets([output], [problem_file, *paths.values()], overwrite)
        self.output = Path(os.path.realpath(output)) if os.path.islink(output) else output
        self.overwrite = overwrite

    def run(self, search: Search, progress: Progress | None = None) -> Sent:
        """Find a code and a lower bound, and write the broadcast."""
        from icsim.bounds.registry import bound_for_sizes
        from icsim.solvers.vector.unequal_sizes import pieces_for_sizes

        sizes, field = [source.size for source in self.sources], search.arithmetic
        pieces = [
            replace(piece, encoder=elements(field, piece.encoder), decoder=elements(field, np.asarray(piece.decoder)))
            for piece in pieces_for_sizes(self.problem, np.array(sizes), search)
        ]
        verify(self.problem, pieces, field, np.array(sizes))
        coded, uncoded = total_length(pieces), sum(sizes)
        bound = bound_for_sizes(self.problem, np.array(sizes), pieces, search)
        bound.verify(self.problem, coded)

        mixed = sum(piece.encoder.shape[1] * piece.copies for piece in pieces)
        with disk.write_drafts(self.output.parent, [self.output.name], self.overwrite, self.sources) as (draft,):
            meter = Meter(uncoded + mixed + coded, progress)
            checksums = [source.checksum(meter) for source in self.sources]
            head = _pack_header(Header(self.problem, sizes, checksums, pieces))
            draft.write(0, head)
            for piece, offset in placed(pieces):
                sources = [(self.sources[message], start) for message, start in disk.stripes(piece)]
                targets = [(draft, len(head) + offset + row * piece.copies) for row in range(len(piece.encoder))]
                disk.transfer(np.asarray(piece.encoder), sources, targets, piece.copies, meter)
            draft.write(len(head) + coded, InputFile(draft.path).checksum(meter, len(head)))
            for source in self.sources:
                source.check_unchanged()
        return Sent(len(head) + coded + CHECKSUM_BYTES, coded, uncoded, math.ceil(bound.rate))


def _wanted_part(problem: Problem, names: list[str]) -> Problem:
    """Convert a problem's names to text, and drop the messages that nobody wants."""
    spelt: dict[str, object] = {}
    for receiver in problem.receivers:
        if (other := spelt.setdefault(compose(str(receiver)), receiver)) != receiver:
            raise InputError(f"the receivers {brief(other)} and {brief(receiver)} are spelt alike; rename one of them")
    wanted, wants = np.unique(problem.wants, return_inverse=True)
    messages = [names[message] for message in wanted]
    return Problem(problem.has[:, wanted], wants, receivers=map(str, problem.receivers), messages=messages)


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
    names, own_name = list(map(str, problem.messages)), compose(str(receiver))
    rows = [row for row, name in enumerate(problem.receivers) if compose(str(name)) == own_name]
    if not rows:
        raise unknown("receiver", str(receiver), dict.fromkeys(map(str, problem.receivers)))
    _check_code(source, rows)
    row_for = {int(problem.wants[row]): row for row in rows}
    wanted, steps = list(row_for), list(_steps(source, list(row_for.values())))
    needed = sorted({message for step in steps for message, _ in step.cached})
    spare = np.setdiff1d(np.flatnonzero(problem.has[rows].any(axis=0)), needed).tolist()

    targets = [disk.within(folder, folder / names[k]) for k in wanted]
    inputs = [disk.spelt_on_disk(cache_folder, names[k]) for k in needed + spare] if cache_folder else []
    disk.check_targets(targets, [source.file.path, *inputs], overwrite)

    checked = source.stop - source.start + sum(header.sizes[k] for k in wanted + needed + spare)
    with disk.write_drafts(folder, [names[k] for k in wanted], overwrite, [source.file]) as files:
        meter = Meter(checked + sum(step.matrix.shape[1] * step.length for step in steps), progress)
        cached = {message: _open_cached(header, cache_folder, meter, message) for message in needed}
        for message in spare:
            try:
                _open_cached(header, cache_folder, meter, message)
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
    name = str(header.problem.messages[message])
    if cache is None:
        raise InputError(f"{name}: this receiver should have it; name its folder with --cache")
    file = InputFile(disk.within(cache, disk.spelt_on_disk(cache, name)))
    if file.checksum(meter) != header.checksums[message]:
        raise InputError(f"{file.path}: the cached file has changed (by its checksum); restore the sender's version")
    return file
