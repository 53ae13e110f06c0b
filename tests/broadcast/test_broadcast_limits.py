"""Broadcasts that would cost far more than their size."""

from pathlib import Path

import numpy as np
import pytest
from broadcasts import pack
from oracles import ROOT

import icsim
from icsim.applications.broadcast import format as limits
from icsim.applications.broadcast.format import Header, to_json
from icsim.coding.pieces import Piece


def refusal(cli, broadcast):
    return cli("decode", broadcast, "--receiver", "x", "-o", "out", status=2).stderr


@pytest.mark.parametrize(("name", "limit"), [("wide", "limit of 10,000"), ("deep", "256 folders")])
def test_the_costly_samples_are_refused(cli, name, limit):
    assert limit in refusal(cli, ROOT / "tests" / "faults" / f"header_{name}.icsim")


@pytest.mark.parametrize("value", [b"{},", b"[],", b"0,", b'"ab",'])
def test_a_header_of_countless_values_is_refused_unread(cli, write, value):
    assert "values for a broadcast" in refusal(cli, write("sent", pack(b"[" + value * 4_000_000 + b"0]")))


def test_a_header_that_unfolds_too_far_is_refused(cli, write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_HEADER_BYTES", 1000)
    assert "limit of 1,000 bytes" in refusal(cli, write("sent", pack(b" " * 1001)))


@pytest.mark.parametrize(("rows", "width", "weight"), [(600, 600, 1), (10_000, 2000, 0)])
def test_a_large_code_in_a_small_file_is_refused(cli, write, rows, width, weight):
    encoder, first = np.ones((rows, width), np.uint8), np.array([0])
    problem = icsim.Problem([[0]], receivers="x", messages="a")
    header = Header(problem, [width], [bytes(32)], [Piece(first, first, encoder, weight * encoder.T, width)])
    assert "products, above the limit" in refusal(cli, write("sent", pack(to_json(header), bytes(rows))))


def test_a_true_code_that_is_too_large_to_check_whole_still_decodes(cli, write, monkeypatch):
    for k in range(6):
        write(f"server/{k}", bytes([k + 1]) * (k + 1))
    icsim.encode(1 - np.eye(6), "server", "sent", effort=0.01)
    monkeypatch.setattr("icsim.applications.broadcast.decoding._PRODUCTS", 150)
    monkeypatch.setattr("icsim.applications.broadcast.decoding._PRODUCTS_PER_BYTE", 0)
    said = cli("decode", "sent", "--receiver", 4, "--cache", "server", "-o", "out").stderr
    assert "only this receiver's part" in said
    assert Path("out/4").read_bytes() == b"\5" * 5
