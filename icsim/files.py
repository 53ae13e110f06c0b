"""The one place where users' files are opened and decoded, and where ours are written."""

import codecs
import errno
import glob
import importlib
import io
import os
import re
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from icsim.errors import InputError

COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
MEGABYTE = 1 << 20
MAX_BYTES = 256 * MEGABYTE
UTF_16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
NO_DATA = "the file holds no data; check that it was saved"
_NOT_TEXT = "this is not a text file; save it as plain text in UTF-8"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The standard library's module for each kind of compression, and how such a file starts.
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "lzma": rb"\xfd7zXZ\x00"}
_MAX_PACKINGS = 2  # a download is sometimes compressed again on its way
# From the stand-in that "surrogateescape" gives each byte.
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte + 256) for byte in range(128, 256)}


@contextmanager
def about(place: object) -> Iterator[None]:
    """Put a file's name, or a line's number, before any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suffix_of(path: Path) -> str:
    """A file's suffix in lower case, looking past that of its compression."""
    return (Path(path.stem) if path.suffix.lower() in COMPRESSED_SUFFIXES else path).suffix.lower()


def check_length(length: int, limit: int, when: str = "") -> None:
    """Refuse content of more bytes than the limit."""
    if length > limit:
        raise InputError(f"the file is larger than the limit of {limit // MEGABYTE} MB for its format{when}")


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The content of a file, unpacked if it is compressed, that is neither empty nor larger than the limit."""
    try:
        data = _read_input(sys.stdin, limit) if is_standard_input(path) else _read_file(path, limit)
    except FileNotFoundError:
        raise InputError("there is no such file; check the path") from None
    except IsADirectoryError:
        raise InputError("this is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}); check the path and its permissions") from None
    check_length(len(data), limit)
    for _ in range(_MAX_PACKINGS):
        data = _unpack(data, limit)
    if not data:
        raise InputError("the file is empty; check that it was saved")
    return data


def is_standard_input(path: Path) -> bool:
    """Whether a path is `-`. A file that is really so called comes first."""
    return str(path) == "-" and not os.path.exists(path)


@lru_cache(maxsize=1)  # a command may read its problem more than once
def _read_input(stream: Any, limit: int) -> bytes:
    if not hasattr(stream, "buffer"):
        raise InputError("there is no standard input here; name a file")
    return _read_up_to(stream.buffer, limit)


def _read_file(path: Path, limit: int) -> bytes:
    with path.open("rb") as file:
        check_length(os.fstat(file.fileno()).st_size, limit)
        return _read_up_to(file, limit)  # a pipe has no size, so the read is limited too


def _unpack(data: bytes, limit: int) -> bytes:
    module = next((name for name, start in _COMPRESSIONS.items() if re.match(start, data)), None)
    if module is None:
        return data
    try:
        with importlib.import_module(module).open(io.BytesIO(data)) as file:
            unpacked = _read_up_to(file, limit)
    except Exception as error:  # each module has errors of its own
        raise InputError(f"it cannot be unpacked ({error}); it is damaged or cut short, so fetch it anew") from None
    check_length(len(unpacked), limit, ", once unpacked")
    return unpacked


def _read_up_to(file: io.BufferedIOBase, limit: int) -> bytes:
    """All of a file, or a little more than the limit. One large read would reserve the whole limit in memory."""
    content = io.BytesIO()
    while content.tell() <= limit and (chunk := file.read(MEGABYTE)):
        content.write(chunk)
    return content.getvalue()


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    """A file's text with plain newlines and spaces, whichever editor saved it."""
    return text_of(read_bytes(path, limit), path)


def text_of(data: bytes, path: Path) -> str:
    """The text in the content of the file at `path`."""
    text = _decode(data, path)
    if "\0" in text:
        raise InputError(_NOT_TEXT)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if text.isascii():
        return text
    return re.sub("[\ufeff\u200b]", "", re.sub("[\u00a0\u202f]", " ", text))


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and len(data) > 3 and data[:4].count(0) == 2 and data[0] != data[1]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding or b"\0" in data:
            raise InputError(_NOT_TEXT) from None
    # The code page can change how names are spelt, but never the problem.
    warnings.warn(f"{path} is not UTF-8, so names in it are read as Western European text", stacklevel=2)
    return data.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)  # one stray byte spoils no other name


def cannot_write(path: Path, error: OSError) -> InputError:
    """The error for a full disk or an unwritable folder."""
    return InputError(f"{path}: cannot write it ({error.strerror or error}); make room or choose another place")


def check_writable(path: Path) -> None:
    """Fail now, not after a long search, if a file could not be written."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name a file in it")
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)) and not _is_stream(path):
        raise InputError(f"{path}: cannot write in {folder}; choose another place")


def has_locks(folder: Path) -> bool:
    """Whether files in a folder can be locked. Some network file systems refuse, which filelock takes for busy."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP)
    return True


def _is_stream(path: Path) -> bool:
    return os.path.exists(path) and not path.is_file()


def write_atomically(path: Path, content: bytes | str | Iterable[str]) -> None:
    """Replace a file in one step, so that nobody ever sees half of it. Large content may come in chunks."""
    chunks = [content] if isinstance(content, bytes | str) else content
    data = (chunk.encode() if isinstance(chunk, str) else chunk for chunk in chunks)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        if _is_stream(path):  # a device or a pipe must not be replaced
            path.write_bytes(b"".join(data))
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.writelines(data)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):  # it may be new, or on a disk without permissions
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()
    sync_folder(target.parent)


def remove_drafts(path: Path) -> None:
    """Delete what killed writers of a file have left. Nobody may be writing it now."""
    target = Path(os.path.realpath(path))
    for draft in target.parent.glob(f".{glob.escape(target.name)}.*.tmp"):
        draft.unlink()


def sync_folder(folder: Path) -> None:
    """Put a folder's new names on the disk, or a power cut could undo them."""
    with suppress(OSError):  # Windows cannot open a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
