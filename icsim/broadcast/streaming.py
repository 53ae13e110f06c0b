"""Read, combine and write files a chunk at a time.

A file is open only while one chunk passes, so no number of files meets the limit on open ones.
"""

import hashlib
import os
import stat
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from icsim.broadcast.atomic_output import Draft
from icsim.broadcast.mixing import Mixer
from icsim.coding.pieces import Piece
from icsim.errors import InputError

Progress = Callable[[int, int], None]  # told the bytes read so far, and those to read in all
CHUNK = 1 << 18  # bytes of one file at once
BUFFER = 1 << 23  # bytes of all files at once
_MAX_FAULTS = 10  # that one message lists
_Key = TypeVar("_Key")


class Meter:
    """Counts the bytes read, for a `Progress`."""

    def __init__(self, total: int, progress: Progress | None) -> None:
        self._done, self._total, self._progress = 0, total, progress
        self.advance(0)

    def advance(self, count: int) -> None:
        """Report that some more were read."""
        self._done += count
        if self._progress:
            self._progress(self._done, self._total)


class InputFile:
    """A regular file that can be read, and that is expected to stay as it is now."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._reading():
            self.status = path.stat()
            if not stat.S_ISREG(self.status.st_mode):  # opening a pipe would wait for ever
                kind = "a folder" if stat.S_ISDIR(self.status.st_mode) else "a pipe or a device"
                raise InputError(f"{path}: this is {kind}; a regular file is needed")
            FileIO(path).close()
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
        with self._reading(), FileIO(self.path) as file:
            file.seek(offset)
            while len(buffer):
                count = file.readinto(buffer)
                if not count:
                    raise self._changed()
                buffer = buffer[count:]

    def read(self, offset: int, count: int) -> bytes:
        """A few bytes from an offset on, or fewer where the file ends."""
        buffer = bytearray(max(0, min(count, self.size - offset)))
        self.read_into(offset, memoryview(buffer))
        return bytes(buffer)

    def checksum(self, meter: Meter, start: int = 0, stop: int | None = None) -> bytes:
        """The SHA-256 of the file, or of a stretch of it."""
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


def open_all(find: Callable[[_Key], InputFile], keys: Iterable[_Key]) -> list[InputFile]:
    """A source for each key, or one error for all the files at fault."""
    sources, faults = [], []
    for key in keys:
        try:
            sources.append(find(key))
        except InputError as error:
            faults.append(str(error))
    if len(faults) > 1:
        more = [f"and {len(faults) - _MAX_FAULTS:,} more"] if len(faults) > _MAX_FAULTS else []
        raise InputError(f"{len(faults):,} files cannot be used: " + " | ".join(faults[:_MAX_FAULTS] + more))
    if faults:
        raise InputError(faults[0])
    return sources


class Stripe(NamedTuple):
    """Where the bytes of one column of a piece's encoder begin: `copies` of them follow one another."""

    message: int
    offset: int


def stripes(piece: Piece) -> list[Stripe]:
    """A stripe for each column of a piece's encoder."""
    starts = np.broadcast_to(piece.starts, piece.messages.shape).tolist()
    return [
        Stripe(message, start + part * piece.copies)
        for message, start in zip(piece.messages.tolist(), starts, strict=True)
        for part in range(piece.width)
    ]


@dataclass(frozen=True)
class Transfer:
    """targets = matrix x sources, for stretches of `length` bytes, each given by its file and its offset."""

    matrix: np.ndarray
    sources: Sequence[tuple[InputFile, int]]
    targets: Sequence[tuple[Draft, int]]
    length: int

    def run(self, meter: Meter) -> None:
        """Do it, within `BUFFER` bytes of memory."""
        mixer, rows = Mixer(self.matrix), len(self.sources) + len(self.targets)
        chunk = max(1, min(CHUNK, BUFFER // rows, self.length))
        memory = np.empty(rows * chunk, np.uint8)
        for done in range(0, self.length, chunk):
            count = min(chunk, self.length - done)
            inputs, outputs = np.split(memory[: rows * count].reshape(rows, count), [len(self.sources)])
            for (source, offset), row in zip(self.sources, inputs, strict=True):
                source.read_into(offset + done, row.data)
            mixer.apply(inputs, outputs)
            for (target, offset), row in zip(self.targets, outputs, strict=True):
                target.write(offset + done, row.data)
            meter.advance(inputs.size)
