"""Send and receive files in the working folder, and take a broadcast apart."""

import hashlib
import json
import shutil
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest

import icsim

SWAP = {"alice": (["a"], ["b"]), "bob": (["b"], ["a"])}
# Each lacks two files of four and has the others, in every way: no XORs serve them all in two transmissions.
PAIRS = {
    f"{first}{second}": ([first, second], sorted(set("abcd") - {first, second}))
    for first in "abcd"
    for second in "abcd"
    if first < second
}


def content(name, size):
    return hashlib.shake_128(str(name).encode()).digest(size)


def fill(folder, sizes):
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, size in sizes.items():
        Path(folder, str(name)).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, str(name)).write_bytes(content(name, size))


def tree(folder="."):
    """Everything in a folder, hidden or not."""
    return {path: path.read_bytes() if path.is_file() else None for path in Path(folder).rglob("*")}


def send(receivers, sizes, **options):
    fill("server", sizes)
    return icsim.encode(icsim.Problem.from_receivers(receivers), "server", "sent", **options)


def check_everyone(problem, sizes, broadcast="sent"):
    for receiver in set(problem.receivers):
        rows = [row for row, name in enumerate(problem.receivers) if name == receiver]
        cached = [problem.messages[message] for message in np.flatnonzero(problem.has[rows].any(axis=0))]
        wanted = [problem.messages[message] for message in problem.wants[rows]]
        fill("cache", {name: sizes[name] for name in cached})
        written = icsim.decode(broadcast, receiver, "cache", "out")
        expected = {Path("out", str(name)): content(name, sizes[name]) for name in wanted}
        assert {path: data for path, data in tree("out").items() if data is not None} == expected
        assert set(written) == set(expected)
        shutil.rmtree("cache")
        shutil.rmtree("out")


def refused(match, call, *arguments, error=icsim.InputError, **options):
    before = tree()
    with pytest.raises(error, match=match):
        call(*arguments, **options)
    assert tree() == before


def alice(**options):
    return icsim.decode("sent", "alice", "cache", "out", **options)


def unpack(path):
    """A broadcast's header and coded bytes, read as docs/files.md describes them."""
    data = Path(path).read_bytes()
    (length,) = struct.unpack_from("<I", data, 12)
    return json.loads(zlib.decompress(data[20 : 20 + length])), data[52 + length : -32]


def pack(header, coded=b"", version=1):
    """The inverse of `unpack`. A header of bytes is taken as it is."""
    text = zlib.compress(header if isinstance(header, bytes) else json.dumps(header).encode())
    preamble = b"\x89ICSIM\r\n" + struct.pack("<II", version, len(text))
    parts = [preamble, struct.pack("<I", zlib.crc32(preamble)), text, hashlib.sha256(text).digest()]
    return b"".join([*parts, coded, hashlib.sha256(coded).digest()])
