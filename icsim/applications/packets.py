"""Write coded packets, in the format that docs/formats.md describes, and decode them at a client.

`retransmission.py` chooses the coded packets to send.
"""

import functools
import hashlib
import json
import struct
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import compress, filterfalse
from typing import Any, NamedTuple

import numpy as np

from icsim.errors import InputError, brief
from icsim.fields import work
from icsim.fields.finite import ORDER, byte_field
from icsim.graphs import classes, connected_labels

Name = int | str

_MAX_LABEL = 1000  # bytes of a name in JSON
_MAX_NUMBER = 2**64
_MAX_BYTES = 2**30
_PREFIX = struct.Struct(">I8s")  # of a symbol: the packet's length and digest
_CHUNK = 1 << 14  # bytes of each symbol that are mixed at once, so that one long packet does not pad all the others
MAGIC, VERSION = b"IC", 1
MAX_NAMES = 1024  # in one coded packet
_LEAD = struct.Struct(">2sBI")  # the magic, the version, and a CRC-32 of all else. Every version begins so
_SIZES = struct.Struct(">BI")  # the rule, and the bytes that the names take
_MAX_TEXT = MAX_NAMES * (_MAX_LABEL + 1) + 1
_XOR, _LISTED, _CAUCHY = range(3)  # the rules for the weights: all one; a byte each; `cauchy_weights` of three bytes
_RAW_DEFLATE = -15
_MEMORY_LEVEL = 4  # setting zlib's default tables up takes longer than packing the names
_BYTES_PER_ENTRY = 2  # an entry of `work` is eight bytes, and the decoder holds about four copies of each byte
_TEXT_STEPS, _WEIGHT_STEPS = 1000, 200  # for each byte. They are high, since they also stand for the memory held


def _is_name(name: object) -> bool:
    """Check whether a header can hold this name."""
    if isinstance(name, str):
        return len(json.dumps(name)) <= _MAX_LABEL
    return type(name) is int and abs(name) < _MAX_NUMBER


def find_twins(names: Iterable[Any], others: Iterable[Any]) -> tuple[Any, Any] | None:
    """Find a name that differs from one of `others` only in its type, as 3 and "3" do after a trip through JSON."""
    by_text = {str(name): name for name in names}
    return next(((by_text[str(other)], other) for other in others if str(other) in by_text), None) if by_text else None


def as_mapping(values: Any, argument: str) -> Mapping[Any, Any]:
    """Return a mapping as it is, and a list as a mapping from its indices."""
    if isinstance(values, list | tuple):
        return dict(enumerate(values))
    if not isinstance(values, Mapping):
        raise InputError(f"{argument} must be a dict or a list, not {type(values).__name__}")
    return values


def _as_bytes(value: Any, place: str) -> bytes:
    """Convert bytes, a bytearray, a memoryview or an array of uint8 to bytes."""
    try:
        view = memoryview(value)
    except (TypeError, ValueError):
        view = None
    if view is None or view.itemsize != 1:
        raise InputError(f"{place} must be bytes, not {type(value).__name__}; encode it first")
    if view.nbytes > _MAX_BYTES:
        raise InputError(f"{place} is above the limit of {_MAX_BYTES:,} bytes; cut it up, or use icsim.encode")
    return value if type(value) is bytes else view.tobytes()


def _wrap(name: Name, data: bytes) -> bytes:
    """Return a packet's symbol: its length, a digest and its bytes. Zeros can pad it to any length.

    The digest is a hash. A CRC is linear, so the XOR of three packets would pass with the XOR of their CRCs.
    """
    label = json.dumps(name) if isinstance(name, str) else name
    return _PREFIX.pack(len(data), hashlib.sha256(f"{label}\n".encode() + data).digest()[:8]) + data


def _combine(matrix: np.ndarray, symbols: Sequence[bytes], sizes: np.ndarray | None = None) -> list[bytes]:
    """Multiply padded symbols by a matrix. Cut each row to its size, which by default is that of its longest symbol."""
    lengths = np.array(list(map(len, symbols)), np.uint32)
    sizes = ((matrix != 0) * lengths).max(axis=1).astype(np.int64) if sizes is None else sizes
    longest, size = int(sizes.max()), int(sizes.sum())
    _spend(work.ARRAY_ENTRY * matrix.size + size * (1 + work.FLOP * len(symbols)), size + 16 * matrix.size)
    parts: list[list[bytes]] = [[] for _ in matrix]
    for start in range(0, longest, _CHUNK):
        rows, columns = np.flatnonzero(sizes > start), np.flatnonzero(lengths > start)
        width = min(_CHUNK, longest - start)
        joined = b"".join(symbols[column][start : start + width].ljust(width, b"\0") for column in columns.tolist())
        sums = byte_field().mix(matrix[rows][:, columns], np.frombuffer(joined, np.uint8).reshape(-1, width))
        for row, total in zip(rows.tolist(), sums, strict=True):
            parts[row].append(total[: sizes[row] - start].tobytes())
    return [b"".join(part) for part in parts]


def _spend(steps: float, size: int) -> None:
    """Count some of a decoder's work, and the bytes of its largest array."""
    work.spend(work.CALL + steps, size // _BYTES_PER_ENTRY)


def cauchy_weights(count: int, points: np.ndarray, dense: int, twist: int) -> np.ndarray:
    """Return `count` weights for each point: a Cauchy matrix of `dense` columns, followed by an identity.

    Any r columns of [Cauchy | identity] are independent, if it has r rows. Column j is scaled by x^(twist j), which
    keeps that so, and makes the rows of another twist new ones.
    """
    field, columns, rows = byte_field(), np.arange(count), points[:, None]
    plain = np.where(columns < dense, field.inverses[rows ^ columns], rows == columns)
    return field.multiply(plain, field.powers[twist * columns % (ORDER - 1)]).astype(np.uint8)


class Block(NamedTuple):
    """An encoder on some of the packets."""

    columns: np.ndarray
    encoder: np.ndarray
    cauchy: tuple[int, int] | None = None  # (dense, twist), if row i is `cauchy_weights` at the point dense + i


def symbols_of(packets: Mapping[Any, Any]) -> list[tuple[Name, bytes]]:
    """Check a user's packets, and return the name and the symbol of each."""
    names = [int(key) if isinstance(key, np.integer) else key for key in packets]
    for name in filterfalse(_is_name, names):
        valid = f"a whole number below 2^64, or text of at most {_MAX_LABEL:,} bytes as JSON"
        raise InputError(f"packets: {brief(name)} cannot name a packet; use {valid}")
    return [(name, _wrap(name, _as_bytes(packets[name], f"packets[{brief(name)}]"))) for name in names]


def encode_block(block: Block, named_symbols: list[tuple[Name, bytes]]) -> Iterator[bytes]:
    """Yield a coded packet for each nonzero row of a block."""
    names, symbols = zip(*(named_symbols[k] for k in block.columns.tolist()), strict=True)
    encoder, all_names = block.encoder[block.encoder.any(axis=1)], _pack_names(names) if block.cauchy else b""
    for index, (row, body) in enumerate(zip(encoder, _combine(encoder, symbols), strict=True)):
        if block.cauchy:
            packed, rule, arguments = all_names, _CAUCHY, bytes([block.cauchy[0] + index, *block.cauchy])
        else:
            used = np.flatnonzero(row)
            packed, weights = _pack_names([names[k] for k in used.tolist()]), row[used].tobytes()
            rule, arguments = (_XOR, b"") if max(weights) == 1 else (_LISTED, weights)
        rest = b"".join([_SIZES.pack(rule, len(packed)), packed, arguments, body])
        yield _LEAD.pack(MAGIC, VERSION, _checksum(VERSION, rest)) + rest


def _checksum(version: int, rest: bytes) -> int:
    return zlib.crc32(rest, zlib.crc32(MAGIC + bytes([version])))


def _pack_names(names: Sequence[Name]) -> bytes:
    """Serialize names as deflated JSON, with each sequence number as its difference from the one before."""
    entries: list[Name] = []
    last = 0
    for name in names:
        entries.append(name if isinstance(name, str) else name - last)
        last = last if isinstance(name, str) else name
    deflater = zlib.compressobj(wbits=_RAW_DEFLATE, memLevel=_MEMORY_LEVEL)
    return deflater.compress(json.dumps(entries, separators=(",", ":")).encode()) + deflater.flush()


def _unpack_names(packed: bytes) -> tuple[Name, ...]:
    """Invert `_pack_names` on untrusted bytes. Raise one of `_DAMAGE` if they are no list of names."""
    work.spend(work.CALL)  # so that nothing more is inflated once the work is spent
    text = zlib.decompressobj(_RAW_DEFLATE).decompress(packed, _MAX_TEXT)
    work.spend(_TEXT_STEPS * len(text))
    entries, names, last = json.loads(text), [], 0
    if not isinstance(entries, list) or not 0 < len(entries) <= MAX_NAMES:
        raise ValueError("no names, or too many")
    for entry in entries:
        if type(entry) is int:
            entry = last = last + entry
        names.append(entry)
    if not all(map(_is_name, names)) or len(set(names)) < len(names):
        raise ValueError("a bad or repeated name")
    return tuple(names)


# Decoding

_TRUST = 25  # bytes from a network that justify the work of one in a stored file
_ROW_STEPS = 5  # to begin adding a multiple of one row to another
_DAMAGE = (ValueError, RecursionError, struct.error, zlib.error)  # what reading a damaged coded packet raises
_TOO_MUCH = "some coded packets would take more work or memory than the limit, and were left out; decode fewer at once"


def decode_packets(coded: Iterable[bytes], cache: Mapping[Any, bytes] | Sequence[bytes]) -> dict[Name, bytes]:
    """Recover every packet that some coded packets and a client's cache determine.

    A damaged or foreign packet counts as lost. A warning tells of packets that are of a newer format or past the
    limits on work, and of one that fails its digest once decoded, as it does if a cached packet is not the sender's.

    Args:
        coded: What reached the client from any calls of `encode_packets`, in any order, with or without repeats.
        cache: The packets that the client has, by name or sequence number. None marks a lost packet.
            The cache is not changed.

    Returns:
        The recovered packets by name, without those in the cache. Each matches the sender's digest.

    Raises:
        InputError: `coded` or `cache` holds something other than bytes, or the cache has "3" for the packet 3.

    Examples:
        >>> import icsim
        >>> coded = icsim.encode_packets({1: b"one", 2: b"and two"}, has={"ann": [1], "bo": [2]})
        >>> icsim.decode_packets(coded, {1: b"one"})
        {2: b'and two'}
    """
    if isinstance(coded, str | bytes | bytearray | memoryview) or not isinstance(coded, Iterable):
        raise InputError(f"coded must be a list of coded packets, not {type(coded).__name__}; put one in brackets")
    packets = dict.fromkeys(_as_bytes(packet, "each coded packet") for packet in coded)
    client, credit = _Client(as_mapping(cache, "cache")), sum(map(len, packets)) // _TRUST
    # Each step has its own limit, so that the packets which were read are still decoded.
    with work.limited_work(credit):
        systems = client.read(packets)
    with work.limited_work(credit):
        client.decode(systems)
    for message in client.warnings.values():
        warnings.warn(message, stacklevel=2)
    return client.found


class _System(NamedTuple):
    """The equations `weights @ symbols = bodies` in the symbols of the named packets."""

    names: Sequence[Name]
    weights: np.ndarray
    bodies: list[bytes]


class _Client:
    """A decoder's state: the packets `found` so far, and one warning of each kind."""

    def __init__(self, cache: Mapping[Any, bytes]) -> None:
        self.found: dict[Name, bytes] = {}
        self.warnings: dict[str, str] = {}
        self._cache = {name: data for name, data in cache.items() if data is not None}
        self._symbols: dict[Name, bytes] = {}
        self._unpack_names = functools.cache(_unpack_names)  # the packets of a generation share their names

    def read(self, packets: Iterable[bytes]) -> list[_System]:
        """Parse coded packets into one system for each list of names that is not wholly cached."""
        by_names: dict[tuple[Name, ...], list[tuple[np.ndarray, bytes]]] = defaultdict(list)
        for packet in packets:
            with suppress(*_DAMAGE), self._within_limits():
                names, weights, body = self._parse(packet)
                by_names[names].append((weights, body))
        named = {name for names in by_names for name in names}
        if twins := find_twins(named - self._cache.keys(), self._cache.keys() - named):
            raise InputError(f"cache has {brief(twins[1])}, but the sender calls it {brief(twins[0])}; use one type")
        useful = {names: group for names, group in by_names.items() if any(name not in self._cache for name in names)}
        for name in dict.fromkeys(name for names in useful for name in names if name in self._cache):
            self._symbols[name] = _wrap(name, _as_bytes(self._cache[name], f"cache[{brief(name)}]"))
        return [
            _System(names, np.array([weights for weights, _ in group]), [body for _, body in group])
            for names, group in useful.items()
        ]

    def _parse(self, packet: bytes) -> tuple[tuple[Name, ...], np.ndarray, bytes]:
        """Return a coded packet's names, weights and body. Raise one of `_DAMAGE` if it cannot be read."""
        (magic, version, checksum), rest = _LEAD.unpack_from(packet), packet[_LEAD.size :]
        is_intact = magic == MAGIC and checksum == _checksum(version, rest)
        if is_intact and version > VERSION:
            self.warnings["version"] = f"some coded packets are of a newer format than {VERSION}; upgrade icsim"
        if not is_intact or version != VERSION:
            raise ValueError("damaged, or of another format")
        rule, size = _SIZES.unpack_from(rest)
        names = self._unpack_names(rest[_SIZES.size : _SIZES.size + size])
        work.spend(_WEIGHT_STEPS * len(names))
        count, rest = len(names), rest[_SIZES.size + size :]
        if rule == _XOR and len(rest) >= _PREFIX.size:
            return names, np.ones(count, np.uint8), rest
        if rule == _LISTED and len(rest) >= count + _PREFIX.size:
            return names, np.frombuffer(rest[:count], np.uint8), rest[count:]
        if rule == _CAUCHY and count <= ORDER and len(rest) >= 3 + _PREFIX.size:
            return names, cauchy_weights(count, np.array([rest[0]]), rest[1], rest[2])[0], rest[3:]
        raise ValueError("an unknown rule, or a short body")

    def decode(self, systems: list[_System]) -> None:
        """Solve each system alone where it has enough equations, and then the remaining ones together."""
        waiting, unsolved = [], []
        for system in systems:
            with self._within_limits():
                system = self._substitute(system)
                if 0 < len(system.names) <= len(system.bodies):
                    self._solve([system])
                waiting.append(system)
        for system in waiting:
            with self._within_limits():
                if (system := self._substitute(system)).names:
                    unsolved.append(system)
        for linked in _linked(unsolved):
            with self._within_limits():
                self._solve(linked)

    @contextmanager
    def _within_limits(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            self.warnings["limit"] = _TOO_MUCH

    def _substitute(self, system: _System) -> _System:
        """Eliminate the known packets from a system. In characteristic two, adding them removes them."""
        is_known = np.array([name in self._symbols for name in system.names], bool)
        is_unknown = ~is_known & system.weights.any(axis=0)
        names, bodies = list(compress(system.names, is_unknown)), system.bodies
        if names and is_known.any():
            known = [self._symbols[name] for name in compress(system.names, is_known)]
            sums = _combine(system.weights[:, is_known], known, np.array(list(map(len, bodies))))
            pairs = zip(bodies, sums, strict=True)
            bodies = [(np.frombuffer(a, np.uint8) ^ np.frombuffer(b, np.uint8)).tobytes() for a, b in pairs]
        return _System(names, system.weights[:, is_unknown], bodies)

    def _solve(self, systems: list[_System]) -> None:
        """Recover each packet whose unit vector the equations span."""
        names, weights, bodies = _stack(systems)
        independent = _reduce(weights.T)[1]
        rows, pivots = _reduce(np.hstack([weights[independent], np.eye(len(independent), dtype=np.uint8)]))
        is_unit = np.count_nonzero(rows[:, : len(names)], axis=1) == 1
        if not is_unit.any():
            return
        symbols = _combine(rows[is_unit, len(names) :], [bodies[row] for row in independent])
        for column, symbol in zip(np.array(pivots)[is_unit], symbols, strict=True):
            name, data = names[column], symbol[_PREFIX.size : _PREFIX.size + _PREFIX.unpack_from(symbol)[0]]
            if not symbol.startswith(_wrap(name, data)):
                self.warnings["digest"] = (
                    f"packet {brief(name)} fails its digest once decoded, and is left out; "
                    "check that the cache holds what the sender does, and that no name is used for other bytes"
                )
            else:
                self.found[name], self._symbols[name] = data, symbol


def _linked(systems: list[_System]) -> list[list[_System]]:
    """Group the systems so that no two groups share an unknown."""
    if len(systems) < 2:
        return [systems] if systems else []
    first_with: dict[Name, int] = {}
    links = {(k, first_with.setdefault(name, k)) for k, system in enumerate(systems) for name in system.names}
    labels = connected_labels(len(systems), *np.array(list(links)).T)
    return [[systems[k] for k in group] for group in classes(labels)]


def _stack(systems: list[_System]) -> _System:
    names = list(dict.fromkeys(name for system in systems for name in system.names))
    bodies = [body for system in systems for body in system.bodies]
    _spend(len(bodies) * len(names), len(bodies) * len(names))
    column_of = {name: column for column, name in enumerate(names)}
    weights, top = np.zeros((len(bodies), len(names)), np.uint8), 0
    for system in systems:
        weights[top : top + len(system.bodies), [column_of[name] for name in system.names]] = system.weights
        top += len(system.bodies)
    return _System(names, weights, bodies)


def _reduce(matrix: np.ndarray) -> tuple[np.ndarray, list[int]]:
    height, width = matrix.shape
    _spend(height * min(height, width) * (_ROW_STEPS + work.FLOP * width), matrix.size)
    return byte_field().reduce_bytes(matrix)
