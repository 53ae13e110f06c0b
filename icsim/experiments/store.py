"""Read, append to and merge trials files, and migrate those of earlier formats.

A trials file is an append-only CSV that is both the result of a study and its checkpoint. Reading never writes.
"""

import csv
import io
import json
import os
import platform
import random
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

import icsim
from icsim.errors import InputError
from icsim.experiments.cases import (
    COLUMNS,
    FAILED,
    FORMAT,
    HEADER,
    IDENTITY,
    MISS,
    NO,
    NUMBERS,
    OK,
    TRIALS,
    YES,
    as_lines,
    case_of,
)
from icsim.files import about, cannot_write, has_locks, remove_drafts, sync_folder, write_atomically, writing
from icsim.solvers.interface import BOUND, UNVERIFIED

# Earlier formats

_THIRD = tuple(name for name in COLUMNS if name not in ("epsilon_rank", "metrics", "trace", "sources"))
_SECOND = tuple(name for name in _THIRD if name not in ("kind", "printed_seconds", "methods"))
_FIRST = (
    *("format", "model", "n", "p", "c", "parameters", "seed", "trial", "solver", "method", "options", "revision"),
    *("length", "lower_bound", "iterations", "seconds", "residual", "largest_entry", "decoding_error"),
    *("certified", "error", "key", "status"),
)
COLUMNS_OF = {1: _FIRST, 2: _SECOND, 3: _THIRD, FORMAT: COLUMNS}

# These solvers' codes had whole coefficients, which the release that wrote format 1 checked in exact arithmetic.
_ALWAYS_EXACT = ("uncoded", "greedy", "ldg", "tabu", "sat")
# Up to format 3 these stored the rank that passed the epsilon test as the length, unless the row has a lower bound.
_EPSILON_METHODS = ("ap", "dirap", "svdap", "dirsvdap", "altmin", "nuclear")


def _upgrade(rows: pd.DataFrame, version: int) -> pd.DataFrame:
    """Convert rows of an earlier format to today's columns. What an old row does not imply stays empty."""
    empty = {name: np.nan if name in NUMBERS else "" for name in COLUMNS if name not in rows}
    added = empty | {"format": str(FORMAT)} | (_implied_by_first(rows) if version == 1 else {})
    added["epsilon_rank"] = rows["length"].where(rows["method"].isin(_EPSILON_METHODS) & rows["lower_bound"].isna())
    kinds = {name: "float64" if name in NUMBERS else "category" for name in added}
    return rows.assign(**added).astype(kinds)[list(COLUMNS)]


def _implied_by_first(rows: pd.DataFrame) -> dict[str, Any]:
    ok = rows["status"] == OK
    exact = ok & rows["method"].isin(_ALWAYS_EXACT)
    bounded = ok & rows["lower_bound"].notna()
    binary = ok & rows["decoding_error"].isna()  # only real codes had one, and the only other field was GF(2)
    return {
        "messages": pd.to_numeric(rows["n"].astype(object), errors="coerce").where(ok),
        "field": np.select([binary, ok], ["gf2", "real"], ""),
        "block": np.where(ok, 1.0, np.nan),
        "rate": rows["length"],
        "exact": np.where(exact, YES, ""),
        "optimal": np.select([bounded & exact & (rows["length"] == rows["lower_bound"]), bounded], [YES, NO], ""),
    }


# Reading

_TAIL = 1 << 20  # a torn row is looked for in this many last bytes
_LONGEST_HEADER = 4096
_RESTORE = "restore the file from a copy, or delete that line to compute it again"


def read_trials(path: Path, repeats: bool = False) -> pd.DataFrame:
    """Read the stored rows in today's columns, indexed by line. A missing file has no rows.

    Unless `repeats` is set, a trial appears once for each version of its plugins' files.
    """
    with about(path):
        try:
            with path.open("rb") as file:
                version, size = _extent_of(file)
                file.seek(0)
                rows = _parse(file.read(size), COLUMNS_OF[version])  # another run may be appending beyond that size
        except (FileNotFoundError, NotADirectoryError):
            return _parse(b"", COLUMNS)
        except OSError as error:
            raise InputError(f"cannot read it ({error.strerror}); check the path and its permissions") from None
        _refuse_newer(map(str, rows["format"].unique()))
        _refuse(~rows["status"].isin([OK, FAILED]), "the row is incomplete or its status is unknown")
        _refuse(rows["format"] != str(version), f"its format is not {version}, which the header has")
        if version < FORMAT:
            rows = _upgrade(rows, version)
        is_value = rows["kind"].isin([BOUND, UNVERIFIED])  # such a row has only a rate
        _check(rows, is_value)
    rows["rate"] = rows["rate"].where(is_value, rows["length"] / rows["block"])  # the stored one is rounded
    return rows if repeats else distinct_rows(rows, ("key", "trial", "sources"))


def distinct_rows(rows: pd.DataFrame, identity: Sequence[str] = ("key", "trial")) -> pd.DataFrame:
    """Keep one row for each trial: the last success, or else the last failure."""
    if not rows.duplicated(list(identity)).any():
        return rows
    successes_last = rows.iloc[np.argsort((rows["status"] == OK).to_numpy(), kind="stable")]
    return successes_last.drop_duplicates(list(identity), keep="last").sort_index()


def _extent_of(file: BinaryIO) -> tuple[int, int]:
    """Return the format of a file that was just opened, and its size without a torn last row."""
    size, header = os.fstat(file.fileno()).st_size, file.readline(_LONGEST_HEADER)
    headers = (",".join(columns).encode() for columns in COLUMNS_OF.values())
    if len(header) == size and any(whole.startswith(header.rstrip(b"\0")) for whole in headers):  # a torn header
        return FORMAT, 0
    version = _version_of(header, file.readline(_LONGEST_HEADER))
    start = file.seek(max(len(header), size - _TAIL))
    tail = file.read(size - start)
    body, newline, last = tail.rstrip(b"\0\r\n").rpartition(b"\n")
    if _is_torn_row(last, version):
        return version, start + len(body) + len(newline)
    return version, start + len(tail.rstrip(b"\0"))


def _is_torn_row(line: bytes, version: int) -> bool:
    """Check whether a line is a row that was cut short. Any other line is kept, to be read or refused."""
    text = line.decode(errors="replace").replace("\r", " ")[: csv.field_size_limit()]
    fields = next(csv.reader([text]), [])
    if fields and fields[0].strip("\0") not in (str(version), ""):
        return False
    torn_statuses = [status[:size] for status in (OK, FAILED) for size in range(len(status))]
    return len(fields) < len(COLUMNS_OF[version]) or fields[-1] in torn_statuses


def _version_of(header: bytes, first_row: bytes) -> int:
    text = header.decode("utf-8-sig", errors="replace").rstrip("\r\n")
    names = text.replace('"', "").split(",")
    if names[0] == "format":
        _refuse_newer([first_row.partition(b",")[0].strip(b'"').decode(errors="replace")])
    for version, columns in COLUMNS_OF.items():
        if names == list(columns):
            return version
    expected = min(COLUMNS_OF.values(), key=lambda columns: len(set(columns) ^ set(names)))
    if "\0" in text:
        cause = "the file is not saved as UTF-8"
    elif "\r" in text:
        cause = "its lines end in carriage returns alone"
    elif len(names) == 1 and any(separator in text for separator in ";\t|"):
        cause = "its columns are not separated by commas"
    elif missing := [name for name in expected if name not in names]:
        cause = f"the column '{missing[0]}' is missing"
    else:
        cause = "columns were added or moved"
    raise InputError(f"line 1: {cause}; restore the file, or save it as comma-separated UTF-8 with its own columns")


def _refuse_newer(formats: Iterable[str]) -> None:
    if newer := [stated for stated in formats if stated.isdecimal() and int(stated) > FORMAT]:
        raise InputError(f"it has format {newer[0]}, newer than this icsim's format {FORMAT}; upgrade icsim")


def _parse(data: bytes, columns: Sequence[str]) -> pd.DataFrame:
    try:
        rows = pd.read_csv(
            io.BytesIO(data or HEADER.encode()),
            dtype={name: "float64" if name in NUMBERS else "category" for name in columns},
            encoding="utf-8-sig",
            keep_default_na=False,
            na_values={name: [""] for name in NUMBERS},
            skip_blank_lines=False,
        )
    except ValueError:
        raise _first_fault(data, columns) from None
    if not isinstance(rows.index, pd.RangeIndex):  # pandas takes surplus fields in the first row for an index
        raise _first_fault(data, columns)
    rows.index += 2
    for name in set(columns) - set(NUMBERS):  # some versions of pandas make numbers of categories
        rows[name] = rows[name].cat.rename_categories(str)
    blank = rows["trial"].isna() & rows["format"].isin(["", np.nan]) & rows["key"].isin(["", np.nan])
    return rows[~blank].copy() if blank.any() else rows


def _first_fault(data: bytes, columns: Sequence[str]) -> InputError:
    for number, line in enumerate(io.BytesIO(data), 1):
        try:
            fields = next(csv.reader([line.decode()], strict=True), [])
            if number > 1 and any(fields):
                if len(fields) != len(columns):
                    return InputError(f"line {number}: {len(fields)} fields, not {len(columns)}; {_RESTORE}")
                for name, field in zip(columns, fields, strict=True):
                    if name in NUMBERS:
                        float(field or 0)
        except UnicodeDecodeError:
            return InputError(f"line {number}: this is not UTF-8; save the file as CSV UTF-8")
        except (ValueError, csv.Error) as error:
            return InputError(f"line {number}: {error}; {_RESTORE}")
    return InputError("it cannot be read as CSV; restore it from a copy")


def _refuse(faulty: pd.Series, cause: str) -> None:
    if faulty.any():
        raise InputError(f"line {faulty.idxmax()}: {cause}; {_RESTORE}")


def _check(rows: pd.DataFrame, is_value: pd.Series) -> None:
    ok = rows["status"] == OK
    _refuse(~((rows["trial"] % 1 == 0) & rows["trial"].between(0, 2**31)), "the trial is not a whole number")
    _refuse(ok & is_value & ~(np.isfinite(rows["rate"]) & rows["length"].isna()), "a bound must have only a rate")
    is_code = ok & ~is_value & (rows["kind"] != MISS)
    for name in ("length", "block"):
        _refuse(is_code & ~((rows[name] % 1 == 0) & (rows[name] >= 1)), f"the {name} is not a whole number")
    _refuse(ok & ~(rows["seconds"] >= 0), "its time is missing")
    for line, row in rows[list(IDENTITY)].drop_duplicates().astype(object).to_dict("index").items():
        with suppress(ValueError, TypeError, OverflowError, RecursionError):
            if case_of(row).key == row["key"]:
                continue
        cause = "its parameters no longer match its key, as when a spreadsheet rounds them"
        raise InputError(f"line {line}: {cause}; {_RESTORE}")


# Writing

_SYNC_SECONDS = 5.0
_ABANDONED_SECONDS = 300  # without a sign of life, after which the marker of a run on another machine is ignored
_CHUNK = 10_000  # rows that are copied at a time


@contextmanager
def locked(path: Path, note: Callable[[str], None]) -> Iterator[None]:
    """Hold the right to append to a file. Wait for any other run that has it, and tell `note` so."""
    from filelock import FileLock, Timeout

    waiting = f"another run is writing to {path}; waiting for it to end"
    with ExitStack() as stack:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            if has_locks(path.parent):
                lock = FileLock(path.with_name(".lock"))
                try:
                    stack.enter_context(lock.acquire(timeout=0))
                except Timeout:
                    note(waiting)
                    stack.enter_context(lock)
            else:
                note(f"note: {path.parent} is on a file system without locks, so runs take turns by marker files")
                stack.enter_context(_marked(path.parent, cache(lambda: note(waiting))))
        yield


@contextmanager
def _marked(folder: Path, on_wait: Callable[[], None]) -> Iterator[None]:
    """Exclude other runs from a folder without locks. A run writes its marker, and goes on if it sees no other."""
    marker = folder / f".running {uuid.uuid4().hex} {os.getpid()} {socket.gethostname()}"
    try:
        marker.touch()
        while any(other != marker and _is_alive(other, marker) for other in folder.glob(".running *")):
            marker.unlink()
            on_wait()
            time.sleep(random.uniform(0.1, 1))  # so that two runs that started together do not meet again
            marker.touch()
        with _every(_SYNC_SECONDS, marker.touch):
            yield
    finally:
        marker.unlink(missing_ok=True)


def _is_alive(marker: Path, ours: Path) -> bool:
    _, _, process, host = marker.name.split(" ", 3)
    try:
        if host == socket.gethostname():
            with suppress(PermissionError):  # it belongs to another user
                os.kill(int(process), 0)  # this only tests that the process exists; Windows always has locks
        return ours.stat().st_mtime - marker.stat().st_mtime < _ABANDONED_SECONDS  # both times are the file server's
    except (ProcessLookupError, FileNotFoundError):
        return False


@contextmanager
def _every(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    """Call a function at intervals in the background, and once more at the end."""
    ended = threading.Event()

    def repeat() -> None:
        is_last = False
        while not is_last:
            is_last = ended.wait(seconds)
            with suppress(OSError):  # some file systems cannot sync
                action()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


@contextmanager
def appending(path: Path) -> Iterator[Callable[[str], None]]:
    """Yield a function that appends whole rows. The caller must hold the lock, and have read the file."""

    def append(text: str) -> None:
        data, size = memoryview(text.encode()), file.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[file.write(data) :]
        except OSError as error:
            with suppress(OSError):
                file.truncate(size)
            raise cannot_write(path, error) from None

    with writing(path):
        _migrate(path)
        file = path.open("a+b", buffering=0)
    with file, _every(_SYNC_SECONDS, lambda: os.fsync(file.fileno())):
        with path.open("rb") as reader:
            _, size = _extent_of(reader)
            reader.seek(max(size - 1, 0))
            is_terminated = reader.read(1) == b"\n"
        if size < os.fstat(file.fileno()).st_size:  # a needless truncation would make the file look changed
            file.truncate(size)
        if not size:
            append(HEADER + "\n")
            for folder in path.absolute().parents[:3]:  # the experiment's and the results folder may be new too
                sync_folder(folder)
        elif not is_terminated:
            append("\n")
        yield append


def current_lines(path: Path, rows: pd.DataFrame) -> Iterator[str]:
    """Yield some rows of a file as chunks of lines in today's format. Stored cells keep their text."""
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        records = csv.reader(file)
        header = next(records, [])
        added = ["format", *(name for name in COLUMNS if name not in header)]
        wanted = set(rows.index)
        stored = (fields for line, fields in enumerate(records, 2) if line in wanted)
        for start in range(0, len(rows), _CHUNK):
            chunk = rows[added].iloc[start : start + _CHUNK]
            numbers = {name: chunk[name].map("{:.10g}".format).replace("nan", "") for name in added if name in NUMBERS}
            new_cells = chunk.assign(**numbers).to_dict("records")
            pairs = zip(islice(stored, len(new_cells)), new_cells, strict=True)
            yield as_lines(dict(zip(header, fields, strict=True)) | cells for fields, cells in pairs)


def is_current(path: Path) -> bool:
    """Check whether a file can be appended to as it is, because it has today's format or does not exist."""
    if not path.exists():
        return True
    with path.open("rb") as file:
        return _extent_of(file)[0] == FORMAT


def _migrate(path: Path) -> None:
    """Rewrite a file of an earlier format. It is replaced in one step, so a kill leaves all the rows in either."""
    if not is_current(path):
        remove_drafts(path.parent)
        write_atomically(path, chain([HEADER + "\n"], current_lines(path, read_trials(path, repeats=True))))


# The log of runs, with one line of JSON on where, with what and for how long each computed its trials

RUNS = "runs.jsonl"
_LIBRARIES = (
    *("numpy", "scipy", "numba", "llvmlite", "highspy", "python-flint", "python-sat"),
    *("networkx", "pandas", "matplotlib", "joblib"),
)


@cache
def environment() -> dict[str, Any]:
    """Return the versions and hardware of this process."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).partition(":")[2].strip()
    versions = {"icsim": icsim.__version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):  # python-sat is optional
            versions[name] = metadata.version(name)
    hardware = f"{processor}, {os.cpu_count()} cores, {platform.system()} {platform.machine()}"
    return {"hardware": hardware, "versions": versions}


@contextmanager
def logged(folder: Path, config: str, workers: Sequence[dict[str, Any]]) -> Iterator[None]:
    """Log a run when it ends, also by Ctrl-C. Failing to write the log is not an error.

    `workers` holds the environments that a cluster has reported by then. The trials ran on their hardware.
    """
    started, clock = datetime.now(UTC).isoformat(timespec="seconds"), time.monotonic()
    try:
        yield
    finally:
        run = {"config": config, "started": started, "seconds": round(time.monotonic() - clock, 1)}
        hardware = "; ".join(sorted({worker["hardware"] for worker in workers}))
        cluster = {"hardware": hardware, "workers": workers} if workers else {}
        _add_runs(folder, [run | environment() | cluster])


def _add_runs(folder: Path, runs: list[dict[str, Any]]) -> None:
    with suppress(OSError), (folder / RUNS).open("a", encoding="utf-8") as file:
        file.writelines(json.dumps(run) + "\n" for run in runs)


def read_runs(folder: Path) -> list[dict[str, Any]]:
    """Return the runs that are logged in a folder, and skip any damaged line."""
    runs = []
    with suppress(OSError):
        for line in (folder / RUNS).read_bytes().splitlines():
            with suppress(ValueError, TypeError, KeyError, AttributeError):
                run = json.loads(line)
                if run["seconds"] >= 0 and run["hardware"].strip() and run["versions"].items():
                    runs.append(run)
    return runs


def provenance(folders: Iterable[Path]) -> dict[str, Any]:
    """Return the hardware, versions and time behind some folders' trials, or this machine's if there is no log."""
    runs = [run for folder in sorted(folders) for run in read_runs(folder)]
    versions: dict[str, list[str]] = {}
    seconds: dict[str, float] = {}
    for run in runs or [environment()]:
        for name, used in run["versions"].items():
            versions[name] = sorted({*versions.get(name, []), str(used)})
    for run in runs:
        config = str(run.get("config"))
        seconds[config] = round(seconds.get(config, 0) + run["seconds"], 1)
    hardware = sorted({run["hardware"] for run in runs or [environment()]})
    total = round(sum(seconds.values()), 1)
    return {"hardware": hardware, "versions": versions, "run_seconds": seconds, "total_seconds": total}


# Merging


def merge(sources: Sequence[Path], results: Path, note: Callable[[str], None]) -> Iterator[tuple[Path, Path, int, int]]:
    """Append the rows that `results` lacks. Yield each source, its target, and the counts of new and known rows."""
    files = []
    for folder in sources:  # each is a results folder, or that of one experiment
        if not (found := sorted(folder.glob(f"*/{TRIALS}")) or list(folder.glob(TRIALS))):
            raise InputError(f"{folder}: there is no {TRIALS} in it or in its folders; name a results folder")
        files += found
    tables = [read_trials(path) for path in files]  # all are checked before any is joined
    for path, rows in zip(files, tables, strict=True):
        target = results / path.absolute().parent.name / TRIALS
        with locked(target, note):
            stored = read_trials(target)
            # A failure adds nothing to any row of its trial, and a success adds nothing to a success.
            new = ~_among(rows, stored[stored["status"] == OK]) & ((rows["status"] == OK) | ~_among(rows, stored))
            if new.any():
                with appending(target) as append:
                    for chunk in current_lines(path, rows[new]):
                        append(chunk)
            known = read_runs(target.parent)
            _add_runs(target.parent, [run for run in read_runs(path.parent) if run not in known])
        yield path, target, int(new.sum()), int((~new).sum())


def _among(rows: pd.DataFrame, others: pd.DataFrame) -> pd.Series:
    mine, theirs = (pd.MultiIndex.from_frame(table[["key", "trial", "sources"]]) for table in (rows, others))
    return pd.Series(mine.isin(theirs), rows.index)
