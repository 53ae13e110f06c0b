"""Read and write a broadcast file: a preamble, a JSON header and the coded bytes, each with a checksum.

docs/files.md describes the format.
"""

import hashlib
import json
import struct
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from icsim.applications.broadcast.disk import FIELD, InputFile, Meter, file_names
from icsim.coding.code_files import listed, number_below
from icsim.coding.pieces import Piece, total_length
from icsim.errors import InputError, brief, check_keys
from icsim.problem import MAX_SIZE, Problem, check_size

FORMAT = 1
MAGIC = b"\x89ICSIM\r\n"  # as in PNG, a transfer as text changes it
# The magic, the format and the header's length, then their CRC-32: every later format must begin like this.
_PREAMBLE, _CRC = struct.Struct("<8sII"), struct.Struct("<I")
_HEADER_START = _PREAMBLE.size + _CRC.size
CHECKSUM_BYTES = 32
_MAX_NUMBER = 1 << 48  # far above any file's size, and safe to add up in 64 bits
_ENTRY_KEYS = {
    "files": ["name", "size", "sha256"],
    "receivers": ["name", "wants", "has"],
    "pieces": ["receivers", "files", "starts", "width", "copies", "rows", "encoder", "decoder"],
}

# The limits on reading a broadcast grow with its size on disk, so that only a large one takes long.
MAX_HEADER_BYTES = 1 << 27
_VALUES, _VALUES_PER_BYTE = 2_000_000, 40
_VALUES_OF_MARK = {b",": 1, b"/": 1, b'"': 2, b"[": 4, b"{": 50}  # by the time and memory that reading each takes
_INFLATE_CHUNK = 1 << 20


class Header(NamedTuple):
    """A problem, the size and SHA-256 of each of its files, and pieces over GF(256) whose symbols are bytes."""

    problem: Problem
    sizes: list[int]
    checksums: list[bytes]
    pieces: list[Piece]


def pack_header(header: Header) -> bytes:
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
        if len(lead) < _HEADER_START:
            raise self._fault("is cut short within its header")
        if lead[_PREAMBLE.size :] != _CRC.pack(zlib.crc32(lead[: _PREAMBLE.size])):
            raise self._fault("is damaged in its header")
        _, version, length = _PREAMBLE.unpack_from(lead)
        if version != FORMAT:
            cause = f"the broadcast has format {version}, and this icsim reads {FORMAT}"
            raise InputError(f"{path}: {cause}; upgrade icsim")
        if length > MAX_HEADER_BYTES:
            raise self._fault("is damaged in its header")
        self.start = _HEADER_START + length + CHECKSUM_BYTES
        if self.file.size < self.start:
            raise self._fault("is cut short within its header")
        packed = self.file.read(_HEADER_START, length)
        if hashlib.sha256(packed).digest() != self.file.read(_HEADER_START + length, CHECKSUM_BYTES):
            raise self._fault("is damaged in its header")
        try:
            self.header = from_json(inflate(packed, self.file.size).decode())
        except (InputError, UnicodeDecodeError, zlib.error) as error:
            raise self._fault(f"has an invalid header ({error})") from None
        self.stop = self.start + total_length(self.header.pieces)
        expected = self.stop + CHECKSUM_BYTES
        if self.file.size != expected:
            fault = "is cut short" if self.file.size < expected else "is damaged"
            raise self._fault(f"{fault}: it has {self.file.size:,} bytes, and should have {expected:,}")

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


def from_json(text: str) -> Header:
    """Parse a header, and check its structure and names, but not that its code decodes."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError("it is not JSON") from None
    check_keys(document, ["field", *_ENTRY_KEYS])
    if document["field"] != FIELD:
        raise InputError(f"the field must be {FIELD}, not {brief(document['field'])}")
    for key, keys in _ENTRY_KEYS.items():
        for entry in listed(document[key], key):
            check_keys(entry, keys)
    rows, files = document["receivers"], document["files"]
    check_size(len(rows), "receivers")
    check_size(len(files), "files")
    for entry in (*rows, *files):
        if not isinstance(entry["name"], str):
            raise InputError(f"a name must be text, not {brief(entry['name'])}")
    packed = [_bytes("has", row["has"], (len(files) + 7) // 8) for row in rows]
    problem = Problem(
        np.unpackbits(np.array(packed), axis=1, count=len(files)).view(bool),
        [number_below("wants", row["wants"], len(files)) for row in rows],
        receivers=[row["name"] for row in rows],
        messages=file_names(file["name"] for file in files),
    )
    sizes = [number_below("a size", file["size"], _MAX_NUMBER) for file in files]
    checksums = [_bytes("a checksum", file["sha256"], CHECKSUM_BYTES).tobytes() for file in files]
    return Header(problem, sizes, checksums, [_piece(entry, problem) for entry in document["pieces"]])


def _piece(entry: Any, problem: Problem) -> Piece:
    receivers, messages = _numbers(entry, "receivers", problem.m), _numbers(entry, "files", problem.n)
    starts = _numbers(entry, "starts", _MAX_NUMBER)
    width, copies, rows = (number_below(key, entry[key], _MAX_NUMBER, least=1) for key in ("width", "copies", "rows"))
    number_below("a piece's share of a file", width * copies, _MAX_NUMBER)
    if (stripes := max(len(messages) * width, rows)) > MAX_SIZE:
        raise InputError(f"a piece has {stripes:,} stripes, above the limit of {MAX_SIZE:,}")
    if len(starts) != len(messages) or (np.diff(messages) <= 0).any():
        raise InputError("a piece must list its files in ascending order, each with its start")
    if not np.isin(problem.wants[receivers], messages).all():
        raise InputError("a piece lacks a file that one of its receivers wants")
    encoder = _bytes("a piece's encoder", entry["encoder"], rows * len(messages) * width).reshape(rows, -1)
    decoder = _bytes("a piece's decoder", entry["decoder"], len(receivers) * width * rows).reshape(-1, rows)
    return Piece(receivers, messages, encoder, decoder, width, copies, starts)


def _numbers(entry: Any, key: str, below: int) -> np.ndarray:
    if not (isinstance(entry[key], list) and entry[key]):
        raise InputError(f"a piece's {key} must be a list of numbers, not {brief(entry[key])}")
    for value in entry[key]:
        if type(value) is not int or not 0 <= value < below:  # a quick test, since there may be millions
            number_below(f"each of a piece's {key}", value, below)
    return np.array(entry[key])


def _bytes(what: str, text: Any, count: int) -> np.ndarray:
    with suppress(TypeError, ValueError):
        if len(data := bytes.fromhex(text)) == count:
            return np.frombuffer(data, np.uint8)
    raise InputError(f"{what} must be {count:,} bytes in hexadecimal, not {brief(text)}")


def inflate(packed: bytes, file_size: int) -> bytearray:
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
