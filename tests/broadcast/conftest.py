"""Fixtures of the tests of real files."""

import json
from pathlib import Path

import pytest
from broadcasts import SWAP, fill, send


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def swap():
    """A broadcast `sent`, the folder `server`, the problem `swap.json`, and Alice's `cache`."""
    send(SWAP, {"a": 50, "b": 30})
    fill("cache", {"b": 30})
    Path("swap.json").write_text(json.dumps({"receivers": {k: {"wants": w, "has": h} for k, (w, h) in SWAP.items()}}))
