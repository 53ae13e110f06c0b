"""Real files through `encode` and `decode`: what comes back, what is refused, and what a failure leaves behind."""

import errno
import hashlib
import json
import os
import shutil
import struct
import subprocess
import sys
import tracemalloc
import unicodedata
import zlib
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from oracles import ROOT
from test_gf256_kernel import product

import icsim
from icsim.broadcast import atomic_output, streaming
from icsim.broadcast.encoding import Sender
from icsim.coding.conversion import as_problem
from icsim.solvers.api import new_search

STORED = ROOT / "tests" / "stored" / "1-broadcast.icsim"
SWAP = {"alice": (["a"], ["b"]), "bob": (["b"], ["a"])}
# Each lacks two files of four and has the others, in every way: no XORs serve them all in two transmissions.
PAIRS = {
    f"{first}{second}": ([first, second], sorted(set("abcd") - {first, second}))
    for first in "abcd"
    for second in "abcd"
    if first < second
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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


def round_trip(problem, sizes):
    fill("server", sizes)
    sent = icsim.encode(problem, "server", "sent", effort=0.1)
    shutil.rmtree("server")
    assert sent.sent == Path("sent").stat().st_size
    check_everyone(as_problem(problem), sizes)
    return sent


@pytest.fixture
def swap():
    """A broadcast `sent`, the folder `server`, the problem `swap.json`, and Alice's `cache`."""
    send(SWAP, {"a": 50, "b": 30})
    fill("cache", {"b": 30})
    Path("swap.json").write_text(json.dumps({"receivers": {k: {"wants": w, "has": h} for k, (w, h) in SWAP.items()}}))


def refused(match, call, *arguments, error=icsim.InputError, **options):
    before = tree()
    with pytest.raises(error, match=match):
        call(*arguments, **options)
    assert tree() == before


def alice(**options):
    return icsim.decode("sent", "alice", "cache", "out", **options)


def unpacked(path):
    """A broadcast's header and coded bytes, read as docs/files.md describes them."""
    data = Path(path).read_bytes()
    (length,) = struct.unpack_from("<I", data, 12)
    return json.loads(zlib.decompress(data[20 : 20 + length])), data[52 + length : -32]


def packed(header, coded, version=1):
    text = zlib.compress(json.dumps(header).encode())
    preamble = b"\x89ICSIM\r\n" + struct.pack("<II", version, len(text))
    parts = [preamble, struct.pack("<I", zlib.crc32(preamble)), text, hashlib.sha256(text).digest()]
    return b"".join([*parts, coded, hashlib.sha256(coded).digest()])


@pytest.mark.parametrize("seed", range(8))
def test_random_problems_come_back(seed, monkeypatch):
    monkeypatch.setattr(streaming, "CHUNK", 300)
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 8)
    wants = rng.integers(count, size=count + 2) if seed % 2 else np.arange(count)
    problem = icsim.Problem(rng.random((len(wants), count)) < 0.55, wants)
    sizes = dict(enumerate(rng.choice([0, 1, 2, 300, 301, 1777, 5000], count).tolist()))
    sent = round_trip(problem, sizes)
    assert sent.coded <= sent.uncoded == sum(sizes[message] for message in set(wants))


@pytest.mark.parametrize(
    ("problem", "sizes", "coded"),
    [
        (icsim.Problem.from_receivers(SWAP), {"a": 50_000, "b": 3}, 50_000),
        (icsim.Problem.from_receivers(SWAP), {"a": 0, "b": 0}, 0),
        (icsim.Problem.from_receivers(PAIRS), dict.fromkeys("abcd", 100_000), 200_000),
        (nx.cycle_graph(5), dict.fromkeys(range(5), 100_000), 250_000),
    ],
)
def test_known_optima(problem, sizes, coded):
    sent = round_trip(problem, sizes)
    assert sent.coded == coded
    assert sent.sent - coded < 1000


def test_names_as_people_write_them():
    names = ["my notes.txt", "talks/2026/día 1.pdf", "talks/日本語", "-o", ".hidden", "0", "lock", "x" * 255]
    receivers = {"Zoë B": (names[:5], names[5:]), 7: (names[5:], names[:5])}
    round_trip(icsim.Problem.from_receivers(receivers), {name: len(name) for name in names})


def test_an_accent_is_found_in_either_form():
    joined, apart = (unicodedata.normalize(form, "é") for form in ("NFC", "NFD"))
    send({"r": ([joined], [])}, {apart: 9})
    assert icsim.decode("sent", "r", None, "out")[0].read_bytes() == content(apart, 9)


def test_the_commands(cli, swap):
    size = Path("sent").stat().st_size
    assert "--force" in cli("encode", "swap.json", "server", "-o", "sent", status=2).stderr
    shown = cli("encode", "swap.json", "server", "-o", "sent", "--force", "--effort", 0.5, "--time-limit", 9)
    assert "uncoded  80 bytes" in shown.stdout and f"sent     {size} bytes" in shown.stdout
    assert "1/1 MB" in shown.stderr
    arguments = ["decode", "sent", "--cache", "cache", "-o", "cache", "--receiver"]
    assert "Did you mean 'alice'" in cli(*arguments, "Alice", status=2).stderr
    assert "1/1 MB" in cli(*arguments, "alice").stderr
    assert Path("cache/a").read_bytes() == content("a", 50)
    Path("cache/a").write_text("mine")
    cli(*arguments, "alice", status=2)
    assert Path("cache/a").read_text() == "mine"
    cli(*arguments, "alice", "--force")
    assert tree("cache") == {Path("cache/a"): content("a", 50), Path("cache/b"): content("b", 30)}


@pytest.mark.parametrize(("flags", "coded"), [(["--directed"], 20), (["--undirected"], 10)])
def test_the_reading_flags(cli, write, flags, coded):
    fill("server", {1: 10, 2: 10})
    shown = cli("encode", write("graph.list", "1 2\n"), "server", "-o", "sent", "--format", "edges", *flags)
    assert f"coded    {coded} bytes" in shown.stdout


def test_progress_ends_at_its_total():
    sending, receiving = [], []
    send(PAIRS, {"a": 700, "b": 10, "c": 0, "d": 333}, progress=lambda *told: sending.append(told))
    fill("cache", {"c": 0, "d": 333})
    icsim.decode("sent", "ab", "cache", "out", progress=lambda *told: receiving.append(told))
    for told in (sending, receiving):
        assert told == sorted(told) and told[0][0] == 0 and told[-1][0] == told[-1][1] > 0


def test_memory_does_not_grow_with_the_files(swap):
    size = 3 * streaming.BUFFER
    fill("server", {"a": size, "b": size})
    fill("cache", {"b": size})
    tracemalloc.start()
    try:
        icsim.encode(icsim.Problem.from_receivers(SWAP), "server", "sent", overwrite=True)
        alice()
        assert tracemalloc.get_traced_memory()[1] < streaming.BUFFER
    finally:
        tracemalloc.stop()
    assert Path("out/a").read_bytes() == content("a", size)


def test_more_files_than_may_be_open():
    resource = pytest.importorskip("resource")
    names = [f"file{index}" for index in range(120)]
    problem = icsim.Problem.from_receivers({"left": (names[:60], names[60:]), "right": (names[60:], names[:60])})
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with open(os.devnull) as lowest_free:
        resource.setrlimit(resource.RLIMIT_NOFILE, (lowest_free.fileno() + 30, limits[1]))
    try:
        round_trip(problem, dict.fromkeys(names, 10))
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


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
        (header, coded), expected = unpacked(path), b""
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
    Path("sent").write_bytes(packed(*unpacked("sent"), version=2))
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
    header, coded = unpacked("sent")
    header[part][0][key] = value
    Path("sent").write_bytes(packed(header, coded))
    refused(match, alice, error=error)


def test_no_value_in_a_header_gives_a_traceback_or_a_wrong_file(swap):
    header, coded = unpacked("sent")
    for entry in [header, header["files"][0], header["receivers"][0], *header["pieces"]]:
        for key, sound in entry.items():
            for entry[key] in (None, -1, 0, 2, 2**70, 0.5, "", "02", [], [1], [1, 0], [-1, 2**70], [[]], {}):
                Path("sent").write_bytes(packed(header, coded))
                try:
                    written = alice(overwrite=True)
                except (icsim.InputError, icsim.VerificationError):
                    continue
                assert [path.read_bytes() for path in written] == [content("a", 50)]
            entry[key] = sound


@pytest.mark.parametrize(
    ("data", "match"), [(None, "is missing"), (bytes(30), "has changed .*checksum"), (b"", "has changed .*0 bytes")]
)
def test_a_fault_in_the_cache(data, match):
    receivers = {"alice": (["a"], ["b", "spare", "unwanted"]), "bob": (["b"], ["a"]), "carol": (["spare"], [])}
    with pytest.warns(UserWarning, match="unwanted is missing, but nobody wants it"):
        send(receivers, {"a": 30, "b": 30, "spare": 30})

    def spoil(name):
        fill("cache", {"b": 30, "spare": 30})
        Path("cache", name).unlink() if data is None else Path("cache", name).write_bytes(data)

    spoil("b")
    refused(f"cache.b: .*{match}", alice)
    spoil("spare")
    with pytest.warns(UserWarning, match=f"not needed.*cache.spare: .*{match}"):
        assert alice()[0].read_bytes() == content("a", 30)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="it makes a named pipe")
def test_missing_inputs_are_named(swap):
    refused("b: .*--cache", icsim.decode, "sent", "alice", None, "out")
    refused("typo: there is no such folder", icsim.decode, "sent", "alice", "typo", "out")
    refused("typo: the file is missing", icsim.decode, "typo", "alice", "cache", "out")
    refused("swap.json: this is not a broadcast", icsim.decode, "swap.json", "alice", "cache", "out")
    refused("sent: this is not a folder", icsim.encode, "swap.json", "sent", "other")
    Path("odd/a").mkdir(parents=True)
    os.mkfifo("odd/b")
    refused("2 files .*odd.a: this is a folder.*odd.b: this is a pipe", icsim.encode, "swap.json", "odd", "other")


@pytest.mark.parametrize(
    ("name", "match"),
    [
        ("../swap.json", "outside"),
        ("sub/../../swap.json", "outside"),
        ("/a", "outside"),
        ("..\\swap.json", "backslash"),
        (".", "cannot be a file's name"),
        ("a\0", "cannot be a file's name"),
        ("\ud800", "cannot be a file's name"),
        ("./a", "one file"),
        ("a/b", "also the folder"),
    ],
)
def test_names_that_are_refused(swap, name, match):
    refused(match, icsim.encode, icsim.Problem.from_receivers({"r": (["a", name], [])}), "server", "other")


def test_receivers_that_are_spelt_alike(swap):
    problem = icsim.Problem.from_receivers({1: (["a"], []), "1": (["b"], [])})
    refused("spelt alike", icsim.encode, problem, "server", "other")


@pytest.mark.parametrize("link", ["server/sub", "server/sub/a", "cache/b", "out/sub", "out/sub/a"])
def test_links_that_lead_outside(link):
    problem = icsim.Problem.from_receivers({"alice": (["sub/a"], ["b"]), "bob": (["b"], ["sub/a"])})
    for folder in ("server", "cache", "out"):
        fill(folder, {"sub/a": 9, "b": 9})
    icsim.encode(problem, "server", "sent")
    Path(link).rename("outside")
    Path(link).symlink_to(Path("outside").absolute())
    if link.startswith("server"):
        refused("link leads outside", icsim.encode, problem, "server", "other")
    else:
        refused("link leads outside", alice, overwrite=True)


def test_links_within_a_folder(swap):
    Path("cache/b").rename("cache/real")
    Path("cache/b").symlink_to("real")
    Path("cache").rename("moved")
    Path("cache").symlink_to("moved")
    assert alice()[0].read_bytes() == content("a", 50)
    send({"alice": (["x/a", "y/a"], [])}, {"x/a": 1, "y/a": 1}, overwrite=True)
    Path("out/x").mkdir()
    Path("out/y").symlink_to("x")
    refused("the same file", alice, overwrite=True)


def test_names_that_the_disk_takes_for_one():
    # No disk here ignores case, and every disk takes a name for itself.
    refused("takes it for another", atomic_output.atomic_outputs(Path("out"), ["a", "a"], 0, overwrite=True).__enter__)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="it makes a named pipe")
def test_outputs_that_are_refused_even_by_force(swap):
    os.mkfifo("pipe")
    places = {"swap.json": "the input", "server/a": "the input", "cache": "a folder", "pipe": "a pipe"}
    for output, match in (places | {"sent/inner": "not a folder"}).items():
        refused(match, icsim.encode, "swap.json", "server", output, overwrite=True)
    Path("sent").rename("a")
    refused("overwrite the input a", icsim.decode, "a", "alice", "cache", ".", overwrite=True)


@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_that_appears_meanwhile_is_kept(swap, monkeypatch, has_links):
    def no_links(*_):
        raise OSError(errno.EPERM, "no hard links")

    if not has_links:
        monkeypatch.setattr(os, "link", no_links)
    with pytest.raises(icsim.InputError, match="exists already"):
        alice(progress=lambda *_: Path("out/a").write_text("mine"))
    assert tree("out") == {Path("out/a"): b"mine"}
    Path("out/a").unlink()
    assert alice()[0].read_bytes() == content("a", 50)


@pytest.mark.parametrize("size", [10, 50, 60])
def test_a_file_that_changes_while_it_is_encoded(swap, size):
    def change(done, _):
        if done == 80:
            Path("server/a").write_bytes(bytes(size))

    os.utime("server/a", (0, 0))
    with pytest.raises(icsim.InputError, match=r"server.a: the file changed"):
        icsim.encode("swap.json", "server", "new/other", progress=change)
    assert not Path("new").exists()


def test_a_full_disk(swap, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    usage = shutil.disk_usage(".")
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=20))
        refused("50 bytes are needed and 20 are free", alice)
    monkeypatch.setattr(os, "fsync", full)
    refused("out.a: cannot write it .No space", alice)
    refused("sent: cannot write it .No space", icsim.encode, "swap.json", "server", "sent", overwrite=True)


def test_a_write_that_fails_midway(swap):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (40, limits[1]))
    try:
        refused("out.a: cannot write it", alice)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_kill_leaves_no_output_and_the_next_run_tidies_up(swap):
    die = "lambda done, total: done == total and os._exit(9)"
    script = f"import icsim, os; icsim.decode('sent', 'alice', 'cache', 'out', progress={die})"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    assert [path.suffix for path in Path("out").iterdir()] == [".part"]
    alice()
    assert tree("out") == {Path("out/a"): content("a", 50)}


def test_a_running_decoder_keeps_its_drafts(swap):
    alice(progress=lambda done, _: done or icsim.decode("sent", "bob", "server", "out"))
    assert tree("out") == {Path("out/a"): content("a", 50), Path("out/b"): content("b", 30)}
