"""The trials file: one append-only CSV that is both the result and the checkpoint."""

import csv
import io
import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from icsim.coding.errors import InputError
from icsim.experiments.plan import Cell, Entry, Point
from icsim.experiments.rows import COLUMNS, FAILED, FORMAT, HEADER, IDENTITY, MEASURES, OK
from icsim.formats.files import about, cannot_write

TRIALS = "trials.csv"
_NUMBERS = ("trial", *MEASURES)
_TAIL = 1 << 20  # a torn row is looked for in this many last bytes
_SYNC_SECONDS = 5.0
_RESTORE = "restore the file from a copy, or delete that line to compute it again"


def read_trials(path: Path, repeats: bool = False) -> pd.DataFrame:
    """The stored rows, indexed by line: each trial once, unless `repeats`. No file is no rows."""
    with about(path):
        try:
            with path.open("rb") as file:
                end = _intact_size(file)
                rows = _parse(file, end)
        except (FileNotFoundError, NotADirectoryError):
            return _parse(io.BytesIO(), 0)
        except OSError as error:
            raise InputError(f"cannot read it ({error.strerror}); check the path and its permissions") from None
        _check(rows)
    return rows if repeats else _distinct(rows)


def _distinct(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each (key, trial): the first success, or else the last failure."""
    identity = pd.Series(pd.factorize(rows["key"])[0].astype(np.int64) << 32 | rows["trial"].to_numpy(np.int64))
    if not identity.duplicated().any():
        return rows
    ok = (rows["status"] == OK).to_numpy()
    order = np.concatenate([np.flatnonzero(ok), np.flatnonzero(~ok)[::-1]])
    return rows.iloc[np.sort(order[~identity.iloc[order].duplicated().to_numpy()])]


def cell_of(row: Any) -> Cell:
    """The cell that a stored row belongs to, from its visible columns."""
    parameters = {name: kind(float(row[name])) for name, kind in (("n", int), ("p", float), ("c", int)) if row[name]}
    parameters |= json.loads(row["parameters"] or "{}")
    entry = Entry(row.get("solver", ""), row["method"], json.loads(row["options"] or "{}"), int(row["revision"]))
    return Cell(Point(row["model"], parameters), entry, int(row["seed"]))


def _intact_size(file: BinaryIO) -> int:
    """The file's size without a torn last row, after checking its header."""
    size, first = os.fstat(file.fileno()).st_size, file.readline(4096)
    if len(first) == size and HEADER.encode().startswith(first.rstrip(b"\0")):
        return 0
    _check_header(first, file.readline(4096))
    start = file.seek(max(len(first), size - _TAIL))
    tail = file.read(size - start)
    body, newline, last = tail.rstrip(b"\0\r\n").rpartition(b"\n")
    fields = next(csv.reader([last.decode(errors="replace").replace("\r", " ")[: csv.field_size_limit()]]), [])
    whole = len(fields) >= len(COLUMNS) and fields[-1] not in (OK[:1], "", *(FAILED[:k] for k in range(len(FAILED))))
    foreign = bool(fields) and fields[0].strip("\0") not in (str(FORMAT), "")  # not a row of ours cut short
    return start + (len(tail.rstrip(b"\0")) if whole or foreign else len(body) + len(newline))


def _check_header(header: bytes, first_row: bytes) -> None:
    text = header.decode("utf-8-sig", errors="replace").rstrip("\r\n")
    names = text.replace('"', "").split(",")
    version = first_row.partition(b",")[0].strip(b'"')
    if names[0] == "format" and version.isdigit() and int(version) > FORMAT:
        raise _newer(int(version))
    if names == list(COLUMNS):
        return
    if "\0" in text:
        cause = "the file is not saved as UTF-8"
    elif "\r" in text:
        cause = "its lines end in carriage returns alone"
    elif len(names) == 1 and any(separator in text for separator in ";\t|"):
        cause = "its columns are not separated by commas"
    elif missing := [name for name in COLUMNS if name not in names]:
        cause = f"the column '{missing[0]}' is missing"
    else:
        cause = "columns were added or moved"
    raise InputError(f"line 1: {cause}; restore the file, or save it as comma-separated UTF-8 with its own columns")


def _newer(version: int) -> InputError:
    return InputError(f"it has format {version}, newer than this icsim's format {FORMAT}; upgrade icsim")


class _Prefix(io.RawIOBase):
    """The first bytes of a file, which another run may be appending to."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file, self._left = file, size
        file.seek(0)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(min(len(buffer), self._left))
        buffer[: len(data)] = data
        self._left -= len(data)
        return len(data)


def _parse(file: BinaryIO, end: int) -> pd.DataFrame:
    source = io.BufferedReader(_Prefix(file, end)) if end else io.BytesIO(HEADER.encode())
    try:
        rows = pd.read_csv(
            source,
            dtype={name: "float64" if name in _NUMBERS else "category" for name in COLUMNS},
            encoding="utf-8-sig",
            keep_default_na=False,
            na_values={name: [""] for name in _NUMBERS},
            skip_blank_lines=False,
        )
    except ValueError:
        raise _first_fault(file) from None
    if not isinstance(rows.index, pd.RangeIndex):  # pandas takes surplus fields in the first row for an index
        raise _first_fault(file)
    rows.index += 2
    for name in set(COLUMNS) - set(_NUMBERS):  # some versions of pandas make numbers of categories
        rows[name] = rows[name].cat.rename_categories(str)
    blank = rows["trial"].isna() & rows["format"].isin(["", np.nan]) & rows["key"].isin(["", np.nan])
    return rows[~blank] if blank.any() else rows


def _first_fault(file: BinaryIO) -> InputError:
    file.seek(0)
    for number, line in enumerate(file, 1):
        try:
            fields = next(csv.reader([line.decode()], strict=True), [])
            if number > 1 and any(fields):
                if fields[0].isdigit() and int(fields[0]) > FORMAT:
                    return _newer(int(fields[0]))
                if len(fields) != len(COLUMNS):
                    return InputError(f"line {number}: {len(fields)} fields, not {len(COLUMNS)}; {_RESTORE}")
                for name in _NUMBERS:
                    float(fields[COLUMNS.index(name)] or 0)
        except UnicodeDecodeError:
            return InputError(f"line {number}: this is not UTF-8; save the file as CSV UTF-8")
        except (ValueError, csv.Error) as error:
            return InputError(f"line {number}: {error}; {_RESTORE}")
    return InputError("it cannot be read as CSV; restore it from a copy")


def _check(rows: pd.DataFrame) -> None:
    for version in rows["format"].unique():
        if str(version).isdigit() and int(version) > FORMAT:
            raise _newer(int(version))
    ok = rows["status"] == OK
    faults = {
        "the row is incomplete or its status is unknown": ~rows["status"].isin([OK, FAILED]),
        "the format is not a version number": rows["format"] != str(FORMAT),
        "the trial is not a whole number": ~((rows["trial"] % 1 == 0) & rows["trial"].between(0, 2**31)),
        "the length is not a whole number": ok & ~((rows["length"] % 1 == 0) & (rows["length"] >= 1)),
        "a time or an iteration count is missing": ok & ~((rows["seconds"] >= 0) & (rows["iterations"] >= 0)),
    }
    for cause, faulty in faults.items():
        if faulty.any():
            raise InputError(f"line {faulty.idxmax()}: {cause}; {_RESTORE}")
    for line, row in rows[list(IDENTITY)].drop_duplicates().astype(object).to_dict("index").items():
        with suppress(ValueError, TypeError, OverflowError, RecursionError):
            if cell_of(row).key == row["key"]:
                continue
        raise InputError(
            f"line {line}: its parameters no longer match its key, as when a spreadsheet rounds them; {_RESTORE}"
        )


@contextmanager
def locked(path: Path, on_wait: Callable[[Path], None]) -> Iterator[None]:
    """Hold the right to append to a trials file, waiting for any other run that has it."""
    from filelock import FileLock, Timeout

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(path.with_name(".lock"))
        try:
            lock.acquire(timeout=0)
        except Timeout:
            on_wait(path)
            lock.acquire()
    except OSError as error:
        raise cannot_write(path, error) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def appending(path: Path) -> Iterator[Callable[[str], None]]:
    """A function that appends whole rows. Hold the lock, and have read the file, first."""
    try:
        file = path.open("a+b", buffering=0)
    except OSError as error:
        raise cannot_write(path, error) from None
    size, synced = 0, time.monotonic()

    def append(text: str) -> None:
        nonlocal size, synced
        data = text.encode()
        try:
            written = 0
            while written < len(data):
                written += file.write(data[written:])
            size += len(data)
            if time.monotonic() > synced + _SYNC_SECONDS:
                os.fsync(file.fileno())
                synced = time.monotonic()
        except OSError as error:
            with suppress(OSError):
                file.truncate(size)
            raise cannot_write(path, error) from None

    with file, path.open("rb") as reader:
        size = file.truncate(_intact_size(reader))
        reader.seek(max(size - 1, 0))
        if not size or reader.read(1) != b"\n":
            append("\n" if size else HEADER + "\n")
        try:
            yield append
        finally:
            with suppress(OSError):
                os.fsync(file.fileno())
