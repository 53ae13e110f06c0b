"""The broadcast file: its documented format, and what damage or a false header leads to."""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from broadcasts import PAIRS, alice, check_everyone, content, fill, pack, refused, unpack
from oracles import ROOT
from test_gf256_kernel import product

import icsim
from icsim.applications.broadcast.encoding import Sender
from icsim.solvers.api import new_search

STORED = ROOT / "tests" / "stored" / "1-broadcast.icsim"


STORED_SIZES = {"a": 301, "b": 200, "c": 200, "d": 200, "sub/é 0": 0} | dict.fromkeys("vwxyz", 40)
STORED_PROBLEM = icsim.Problem.from_receivers(
    PAIRS
    | {"empty": (["sub/é 0"], [])}
    | {index: (["vwxyz"[index]], ["vwxyz"[index - 1], "vwxyz"[index - 4]]) for index in range(5)}
)


def test_the_stored_broadcast_opens():
    check_everyone(STORED_PROBLEM, STORED_SIZES, STORED)


def widened(piece):
    """The same code, with two copies as one piece of twice the width."""
    if piece.copies % 2 or piece.width > 1:
        return piece
    encoder, decoder = (np.kron(matrix, np.eye(2, dtype=int)) for matrix in (piece.encoder, piece.decoder))
    return replace(piece, encoder=encoder, decoder=decoder, width=2, copies=piece.copies // 2)


def test_the_coded_bytes_are_as_documented():
    fill("server", STORED_SIZES)
    sender = Sender(STORED_PROBLEM, Path("server"), Path("sent"), overwrite=False)
    sender.send([widened(piece) for piece in sender.find_pieces(new_search(0, "gf256", None))])
    check_everyone(STORED_PROBLEM, STORED_SIZES)
    for path in ("sent", STORED):
        (header, coded), expected = unpack(path), b""
        files = [np.frombuffer(content(file["name"], file["size"]), np.uint8) for file in header["files"]]
        assert [file["sha256"] for file in header["files"]] == [hashlib.sha256(data).hexdigest() for data in files]
        for piece in header["pieces"]:
            share = piece["width"] * piece["copies"]
            parts = [files[file][start:][:share] for file, start in zip(piece["files"], piece["starts"], strict=True)]
            encoder = np.frombuffer(bytes.fromhex(piece["encoder"]), np.uint8).reshape(piece["rows"], -1)
            expected += product(encoder, np.reshape(parts, (-1, piece["copies"]))).tobytes()
        assert coded == expected


def test_damage_at_every_byte_and_a_cut_at_every_length(swap):
    data = Path("sent").read_bytes()
    for place in range(len(data)):
        Path("sent").write_bytes(data[:place] + bytes([data[place] ^ 1 << place % 8]) + data[place + 1 :])
        refused("^sent: .*damaged", alice)
        Path("sent").write_bytes(data[:place])
        refused("^sent: .*cut short", alice)
    Path("sent").write_bytes(data + b"\n")
    refused("^sent: .*damaged", alice)


def test_a_later_format_asks_for_an_upgrade(swap):
    Path("sent").write_bytes(pack(*unpack("sent"), version=2))
    refused("format 2.*upgrade", alice)


@pytest.mark.parametrize(
    ("part", "key", "value", "error", "match"),
    [
        ("files", "name", "../escaped", icsim.InputError, "outside"),
        ("files", "name", "b", icsim.InputError, "one file"),
        ("files", "sha256", "00" * 32, icsim.VerificationError, "a does not match its checksum"),
        ("files", "size", 51, icsim.VerificationError, "alice cannot decode"),
        ("receivers", "has", "00", icsim.VerificationError, "alice cannot decode"),
        ("pieces", "starts", None, icsim.InputError, "list of numbers"),
    ],
)
def test_an_intact_header_is_not_trusted(swap, part, key, value, error, match):
    header, coded = unpack("sent")
    header[part][0][key] = value
    Path("sent").write_bytes(pack(header, coded))
    refused(match, alice, error=error)


def test_no_value_in_a_header_gives_a_traceback_or_a_wrong_file(swap):
    header, coded = unpack("sent")
    for entry in [header, header["files"][0], header["receivers"][0], *header["pieces"]]:
        for key, sound in entry.items():
            for entry[key] in (None, -1, 0, 2, 2**70, 0.5, "", "02", [], [1], [1, 0], [-1, 2**70], [[]], {}):
                Path("sent").write_bytes(pack(header, coded))
                try:
                    written = alice(overwrite=True)
                except (icsim.InputError, icsim.VerificationError):
                    continue
                assert [path.read_bytes() for path in written] == [content("a", 50)]
            entry[key] = sound
