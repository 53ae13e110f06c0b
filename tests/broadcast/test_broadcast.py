"""Real files through `encode` and `decode`: what comes back, and what is said of a missing one."""

import os
import shutil
import tracemalloc
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from broadcasts import PAIRS, SWAP, alice, check_everyone, content, fill, refused, send, tree

import icsim
from icsim.applications.broadcast import disk
from icsim.io.problems import as_problem


def round_trip(problem, sizes):
    fill("server", sizes)
    sent = icsim.encode(problem, "server", "sent", effort=0.1)
    shutil.rmtree("server")
    assert sent.sent == Path("sent").stat().st_size
    check_everyone(as_problem(problem), sizes)
    return sent


@pytest.mark.parametrize("seed", range(8))
def test_random_problems_come_back(seed, monkeypatch):
    monkeypatch.setattr(disk, "CHUNK", 300)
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
    size = 3 * disk.BUFFER
    fill("server", {"a": size, "b": size})
    fill("cache", {"b": size})
    tracemalloc.start()
    try:
        icsim.encode(icsim.Problem.from_receivers(SWAP), "server", "sent", overwrite=True)
        alice()
        assert tracemalloc.get_traced_memory()[1] < disk.BUFFER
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
