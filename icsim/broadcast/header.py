"""What a broadcast says of itself: its files, its receivers and its code, as JSON. docs/files.md lists the keys."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from icsim.broadcast.mixing import FIELD
from icsim.broadcast.names import file_names
from icsim.coding.pieces import Piece, total_length
from icsim.coding.problem import MAX_SIZE, Problem, check_size
from icsim.errors import InputError, brief, check_keys
from icsim.formats.stored.values import listed, number_below

CHECKSUM_BYTES = 32
_MAX_NUMBER = 1 << 48  # far above any file's size, and safe to add up in 64 bits


@dataclass(frozen=True)
class Header:
    """A problem whose names are text, each message's size and SHA-256, and pieces over GF(256) that count bytes."""

    problem: Problem
    sizes: list[int]
    checksums: list[bytes]
    pieces: list[Piece]

    @property
    def coded_bytes(self) -> int:
        """The bytes that the pieces send."""
        return total_length(self.pieces)


def to_json(header: Header) -> bytes:
    """A header as it is stored."""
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
    """A stored header, with its form and its names checked. Whether its code decodes is not."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError("it is not JSON") from None
    check_keys(document, ["field", "files", "receivers", "pieces"])
    if document["field"] != FIELD:
        raise InputError(f"the field must be {FIELD}, not {brief(document['field'])}")
    files = _entries(document, "files", ["name", "size", "sha256"])
    problem = _problem(_entries(document, "receivers", ["name", "wants", "has"]), files)
    sizes = [number_below("a size", file["size"], _MAX_NUMBER) for file in files]
    checksums = [_bytes("a checksum", file["sha256"], CHECKSUM_BYTES) for file in files]
    keys = ["receivers", "files", "starts", "width", "copies", "rows", "encoder", "decoder"]
    return Header(problem, sizes, checksums, [_piece(entry, problem) for entry in _entries(document, "pieces", keys)])


def _problem(rows: list[Any], files: list[Any]) -> Problem:
    check_size(len(rows), "receivers")
    check_size(len(files), "files")
    for entry in (*rows, *files):
        if not isinstance(entry["name"], str):
            raise InputError(f"a name must be text, not {brief(entry['name'])}")
    packed = [np.frombuffer(_bytes("has", row["has"], (len(files) + 7) // 8), np.uint8) for row in rows]
    return Problem(
        np.unpackbits(np.array(packed), axis=1, count=len(files)).view(bool),
        [number_below("wants", row["wants"], len(files)) for row in rows],
        receivers=[row["name"] for row in rows],
        messages=file_names(file["name"] for file in files),
    )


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
    encoder = _matrix(entry, "encoder", rows, len(messages) * width)
    decoder = _matrix(entry, "decoder", len(receivers) * width, rows)
    return Piece(receivers, messages, encoder, decoder, width, copies, starts)


def _entries(document: Any, key: str, keys: list[str]) -> list[Any]:
    for entry in listed(document[key], key):
        check_keys(entry, keys)
    return document[key]


def _numbers(entry: Any, key: str, below: int) -> np.ndarray:
    if not (isinstance(entry[key], list) and entry[key]):
        raise InputError(f"a piece's {key} must be a list of numbers, not {brief(entry[key])}")
    for value in entry[key]:
        if type(value) is not int or not 0 <= value < below:  # a quick test, since there may be millions
            number_below(f"each of a piece's {key}", value, below)
    return np.array(entry[key])


def _bytes(what: str, text: Any, count: int) -> bytes:
    try:
        data = bytes.fromhex(text)
    except (TypeError, ValueError):
        data = b""
    if len(data) != count:
        raise InputError(f"{what} must be {count:,} bytes in hexadecimal, not {brief(text)}")
    return data


def _matrix(entry: Any, key: str, height: int, width: int) -> np.ndarray:
    return np.frombuffer(_bytes(f"a piece's {key}", entry[key], height * width), np.uint8).reshape(height, width)
