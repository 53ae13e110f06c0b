"""Access to the files of a broadcast: paths that never leave their folder, and input and output in chunks.

A file is open only while one chunk passes, so the limit on open files does not limit the number of files.
"""

import hashlib
import json
import os
import shutil
import stat
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial, reduce
from itertools import pairwise
from operator import and_
from pathlib import Path, PurePosixPath
from typing import NamedTuple, TypeVar

import numpy as np

from icsim.coding.pieces import Piece
from icsim.errors import InputError, brief
from icsim.fields.finite import byte_field, terms_of
from icsim.files import already_exists, atomic_files, is_stream, remove_drafts, writing
from icsim.io.documents import read_document
from icsim.outputs import check_outputs

_MAX_LENGTH, _MAX_DEPTH = 4096, 256  # characters and folders in a name


def file_names(messages: Iterable[object]) -> list[str]:
    """Return each name as a relative path with forward slashes. Refuse names that cannot be files together."""
    spelt: dict[str, object] = {}
    for message in messages:
        name = _file_name(str(message))
        if name in spelt:
            raise InputError(
                f"the messages {brief(spelt[name])} and {brief(message)} are one file; use one name for it"
            )
        spelt[name] = message
    # In this order, what is within a folder follows it at once.
    for parent, name in pairwise(sorted(spelt, key=lambda name: name.replace("/", "\0"))):
        if name.startswith(f"{parent}/"):
            raise InputError(f"the message {brief(parent)} is also the folder of {brief(name)}; rename one of them")
    return list(spelt)


def _file_name(text: str) -> str:
    if len(text) > _MAX_LENGTH or text.count("/") > _MAX_DEPTH:
        raise InputError(
            f"the name {brief(text[:_MAX_LENGTH])} is above the limit of {_MAX_LENGTH:,} characters "
            f"or {_MAX_DEPTH} folders; shorten it"
        )
    path = PurePosixPath(text)
    if path.is_absolute() or ".." in path.parts:
        raise InputError(f"the name {brief(text)} could reach outside its folder; use a relative path without '..'")
    if "\\" in text:  # a separator on Windows, and a letter elsewhere
        raise InputError(f"the name {brief(text)} has a backslash; separate folders with '/'")
    with suppress(UnicodeEncodeError):
        if path.parts and b"\0" not in os.fsencode(text):
            return str(path)
    raise InputError(f"{brief(text)} cannot be a file's name on this system; rename the message")


def path_within(folder: Path, name: str) -> Path:
    """Join a checked name to a folder, and refuse it if a symbolic link leads out of the folder."""
    path = folder / name
    for step in (path, path.parent):  # a link may lead out, and another back in
        if not Path(os.path.realpath(step)).is_relative_to(os.path.realpath(folder)):
            raise InputError(
                f"{path}: a symbolic link leads outside {folder}; replace it with the file or folder itself"
            )
    return path


def spelt_on_disk(folder: Path, name: str) -> Path:
    """Find a name's path, each part of which may be stored in composed or decomposed Unicode form."""
    if name.isascii():
        return folder / name
    path = folder
    for part in name.split("/"):
        spellings = (part, compose(part), unicodedata.normalize("NFD", part))
        path /= next((spelling for spelling in spellings if os.path.lexists(path / spelling)), part)
    return path


def compose(name: str) -> str:
    """Normalize a name to the composed Unicode form."""
    return unicodedata.normalize("NFC", name)


def check_outer_spaces(problem_file: Path, folder: Path, names: Iterable[str]) -> None:
    """Refuse a name that may have meant another file. Reading a problem file drops the spaces around each name."""
    wanted = set(map(compose, names))
    parents = {str(parent) for name in wanted for parent in PurePosixPath(name).parents}
    for top, folders, files in os.walk(folder, followlinks=True):
        prefix = "".join(f"{part}/" for part in Path(top).relative_to(folder).parts)
        folders[:] = [entry for entry in folders if compose((prefix + entry).lstrip()) in parents]
        for name in (prefix + entry for entry in sorted(files)):
            if compose(name.strip()) in wanted and compose(name) not in wanted and _may_spell(problem_file, name):
                raise InputError(
                    f"{problem_file}: a name loses the spaces around it, so {brief(name.strip())} would be sent in "
                    f"place of {brief(name)}, which is also in {folder}; rename that file"
                )


def _may_spell(problem_file: Path, name: str) -> bool:
    """Check whether the problem file could hold this name. Only YAML and JSON show a name's outer spaces."""
    try:
        document = read_document(problem_file, as_text=True)
    except InputError:
        return True
    quoted, text = (compose(json.dumps(value, ensure_ascii=False)) for value in (name, document))
    return isinstance(document, str) or quoted in text


def check_folder(folder: Path) -> None:
    """Refuse anything but a folder that exists."""
    if not os.path.isdir(folder):
        cause = "this is not a folder" if os.path.exists(folder) else "there is no such folder"
        raise InputError(f"{folder}: {cause}; check the path")


# Reading, combining and writing

Progress = Callable[[int, int], None]  # takes the bytes read so far, and their total
FIELD = "gf256"
CHUNK = 1 << 18  # bytes of one file at once
BUFFER = 1 << 23  # bytes of all files at once
_MAX_FAULTS = 10  # that one message lists
_Key = TypeVar("_Key")


class Meter:
    """A count of the bytes read, which reports to a progress callback."""

    def __init__(self, total: int, progress: Progress | None) -> None:
        self._done, self._total, self._progress = 0, total, progress
        self.advance(0)

    def advance(self, count: int) -> None:
        """Report that more bytes were read."""
        self._done += count
        if self._progress:
            self._progress(self._done, self._total)


class InputFile:
    """A readable regular file that must not change while it is in use."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._reading():
            self.status = path.stat()
            if not stat.S_ISREG(self.status.st_mode):  # opening a pipe would wait for ever
                kind = "a folder" if stat.S_ISDIR(self.status.st_mode) else "a pipe or a device"
                raise InputError(f"{path}: this is {kind}; a regular file is needed")
            path.open("rb").close()
        self.size = self.status.st_size

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{self.path}: the file is missing; check its name, or put it there") from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot read it ({error.strerror}); check it and its permissions") from None

    def read_into(self, offset: int, buffer: memoryview) -> None:
        """Fill a buffer with the bytes from an offset on."""
        with self._reading(), self.path.open("rb") as file:
            file.seek(offset)
            if file.readinto(buffer) < len(buffer):
                raise self._changed()

    def read(self, offset: int, count: int) -> bytes:
        """Read `count` bytes from an offset, or fewer if the file ends."""
        buffer = bytearray(max(0, min(count, self.size - offset)))
        self.read_into(offset, memoryview(buffer))
        return bytes(buffer)

    def checksum(self, meter: Meter, start: int = 0, stop: int | None = None) -> bytes:
        """Return the SHA-256 of the file, or of a range of it."""
        stop = self.size if stop is None else stop
        digest, buffer = hashlib.sha256(), memoryview(bytearray(min(CHUNK, stop - start)))
        for offset in range(start, stop, CHUNK):
            chunk = buffer[: stop - offset]
            self.read_into(offset, chunk)
            digest.update(chunk)
            meter.advance(len(chunk))
        return digest.digest()

    def check_unchanged(self) -> None:
        """Refuse a file that was written to, or replaced, since it was first seen."""
        with self._reading():
            now, then = self.path.stat(), self.status
        if not os.path.samestat(now, then) or (now.st_size, now.st_mtime_ns) != (then.st_size, then.st_mtime_ns):
            raise self._changed()

    def _changed(self) -> InputError:
        return InputError(f"{self.path}: the file changed while it was read; try again when nothing writes to it")


def open_within(folder: Path, name: str) -> InputFile:
    """Open the file with a checked name in a folder."""
    return InputFile(path_within(folder, str(spelt_on_disk(folder, name).relative_to(folder))))


def open_all(find: Callable[[_Key], InputFile], keys: Iterable[_Key]) -> list[InputFile]:
    """Open a file for each key, or raise one error that lists all the failures."""
    sources, faults = [], []
    for key in keys:
        try:
            sources.append(find(key))
        except InputError as error:
            faults.append(str(error))
    if faults:
        heading = f"{len(faults):,} files cannot be used: " if len(faults) > 1 else ""
        more = [f"and {len(faults) - _MAX_FAULTS:,} more"] if len(faults) > _MAX_FAULTS else []
        raise InputError(heading + " | ".join(faults[:_MAX_FAULTS] + more))
    return sources


class Draft(NamedTuple):
    """A temporary file at `path` that will be renamed to `target`."""

    path: Path
    target: Path

    def write(self, offset: int, data: bytes | memoryview) -> None:
        """Write bytes at an offset."""
        with writing(self.target), self.path.open("r+b") as file:
            file.seek(offset)
            file.write(data)


def check_targets(targets: Sequence[Path], inputs: Iterable[Path], overwrite: bool) -> None:
    """Refuse, before any work, outputs that could not be written or that would destroy something."""
    for target in targets:
        if is_stream(target) and not target.is_dir():
            raise InputError(f"{target}: this is a pipe or a device, but a regular file is needed; name a file")
    check_outputs(targets, inputs=inputs)
    for target in targets:
        if os.path.lexists(target) and not overwrite:
            raise already_exists(target)


@contextmanager
def write_drafts(
    folder: Path, names: Sequence[str], size: int, overwrite: bool, sources: Iterable[InputFile]
) -> Iterator[list[Draft]]:
    """Yield a draft for each name, with room for `size` bytes in all, and rename them together at the end.

    The outputs reveal the content of `sources`, so they give others no permission that a source denies.
    """
    max_mode = reduce(and_, (source.status.st_mode for source in sources), 0o777) | 0o600
    remove_drafts(folder)
    with atomic_files(folder, names, overwrite=overwrite, max_mode=max_mode) as paths:
        with writing(folder):
            disk = shutil.disk_usage(folder)
        if disk.total and disk.free < size:  # Some network file systems report nothing at all.
            raise InputError(
                f"{folder}: {size:,} bytes are needed and {disk.free:,} are free; make room or choose another place"
            )
        yield [Draft(path, folder / name) for path, name in zip(paths, names, strict=True)]


def stripes(piece: Piece) -> list[tuple[int, int]]:
    """Return the message and the offset of each column's stripe, which is `piece.copies` consecutive bytes."""
    starts = np.broadcast_to(piece.starts, piece.messages.shape).tolist()
    return [
        (message, start + part * piece.copies)
        for message, start in zip(piece.messages.tolist(), starts, strict=True)
        for part in range(piece.width)
    ]


def transfer(
    matrix: np.ndarray, sources: list[tuple[InputFile, int]], targets: list[tuple[Draft, int]], size: int, meter: Meter
) -> None:
    """Compute `targets = matrix @ sources` within `BUFFER` bytes. A row is `size` bytes of a file, from an offset."""
    mixer, rows = Mixer(matrix), len(sources) + len(targets)
    chunk = max(1, min(CHUNK, BUFFER // rows, size))
    memory = np.empty(rows * chunk, np.uint8)
    for done in range(0, size, chunk):
        count = min(chunk, size - done)
        inputs, outputs = np.split(memory[: rows * count].reshape(rows, count), [len(sources)])
        for (source, offset), row in zip(sources, inputs, strict=True):
            source.read_into(offset + done, row.data)
        mixer.apply(inputs, outputs)
        for (target, offset), row in zip(targets, outputs, strict=True):
            target.write(offset + done, row.data)
        meter.advance(inputs.size)


class Mixer:
    """Multiplication of rows of bytes by one matrix over GF(256). Rows of zeros and ones need no kernel."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.shape = matrix.shape
        is_xor = (matrix <= 1).all(axis=1)
        self._xors = [(row, np.flatnonzero(matrix[row]).tolist()) for row in np.flatnonzero(is_xor).tolist()]
        self._weighted_rows = np.flatnonzero(~is_xor)
        self._terms = terms_of(matrix[self._weighted_rows])

    def apply(self, sources: np.ndarray, targets: np.ndarray) -> None:
        """Set `targets` to the matrix times `sources`. Both are C-contiguous matrices of bytes."""
        fits = (len(targets), len(sources)) == self.shape and targets.shape[1] == sources.shape[1]
        if not (fits and all(rows.dtype == np.uint8 and rows.flags.c_contiguous for rows in (sources, targets))):
            raise ValueError("the rows do not fit the matrix, or are not contiguous bytes")
        for row, columns in self._xors:
            add = partial(np.bitwise_xor, out=targets[row])
            targets[row] = reduce(add, (sources[column] for column in columns)) if columns else 0
        if len(self._weighted_rows):
            from icsim.fields.gf256_kernel import multiply_rows

            multiply_rows(byte_field().nibble_tables, self._weighted_rows, *self._terms, sources, targets)
