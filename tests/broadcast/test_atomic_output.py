"""Outputs appear whole or not at all, and destroy nothing."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from broadcasts import alice, content, refused, tree

import icsim
from icsim.files import atomic_files


def test_names_that_the_disk_takes_for_one():
    # No disk here ignores case, and every disk takes a name for itself.
    refused("takes it for another", atomic_files(Path("out"), ["a", "a"]).__enter__)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such permissions")
@pytest.mark.parametrize(("mode", "expected"), [(0o600, 0o600), (0o640, 0o640), (0o444, 0o644)])
def test_outputs_are_no_more_open_than_their_sources(swap, mode, expected):
    umask = os.umask(0o022)
    try:
        Path("server/b").chmod(mode)
        icsim.encode("swap.json", "server", "sent", overwrite=True)
        assert [path.stat().st_mode & 0o777 for path in (Path("sent"), *alice())] == [expected] * 2
    finally:
        os.umask(umask)


def test_a_disk_without_locks(swap, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "no locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_locks)
    icsim.encode("swap.json", "server", "sent", overwrite=True)
    assert alice()[0].read_bytes() == content("a", 50)


def test_the_home_folder(swap, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    icsim.encode("~/swap.json", "~/server", "~/other")
    assert icsim.decode("~/other", "alice", "~/cache", "~/out") == [tmp_path / "out" / "a"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="it makes a named pipe")
def test_outputs_that_are_refused_even_by_force(swap):
    os.mkfifo("pipe")
    places = {"swap.json": "the input", "server/a": "the input", "cache": "a folder", "pipe": "a pipe"}
    for output, match in (places | {"sent/inner": "cannot write in"}).items():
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


@pytest.mark.skipif(sys.platform == "win32", reason="it cannot open a folder")
def test_a_new_name_is_put_on_the_disk(swap, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    alice()
    assert synced == [Path(path).stat().st_ino for path in ("out/a", "out")]
