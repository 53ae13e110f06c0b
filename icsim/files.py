"""Read users' files within limits, decode their text, and write files atomically."""

import errno
import importlib
import io
import math
import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from icsim.errors import InputError, brief

MEGABYTE = 1 << 20
MAX_BYTES = 256 * MEGABYTE
NO_DATA = "the file holds no data; check that it was saved"
BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}

COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
# The standard library's module for each kind of compression, and the first bytes of such a file.
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "lzma": rb"\xfd7zXZ\x00"}
_MAX_COMPRESSIONS = 2  # a download is sometimes compressed a second time on its way
_ENCODINGS = ["utf_8", "utf_32", "utf_16", "cp1252"]  # in order of preference

_DRAFTS_PREFIX, _DRAFTS_SUFFIX = ".icsim-", ".part"
_MAX_LINKS = 40  # Linux follows no more symbolic links than this


@contextmanager
def about(place: object) -> Iterator[None]:
    """Prefix any InputError raised inside the block with a place, such as a file name or a line number."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def as_path(path: str | os.PathLike[str]) -> Path:
    """Convert a user's path to a `Path`, in which a leading `~` stands for the home folder."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file's path, not {brief(path)}")
    return Path(os.path.expanduser(path))


def suffix_of(path: Path) -> str:
    """Return a file's suffix in lower case, ignoring the suffix of its compression."""
    return (Path(path.stem) if path.suffix.lower() in COMPRESSED_SUFFIXES else path).suffix.lower()


def parse_bool(word: object) -> bool | None:
    """Return the truth value of a word of `BOOLEANS` in any letter case, or of 0 or 1, and otherwise None."""
    return (BOOLEANS | {"1": True, "0": False}).get(str(word).strip().lower())


# Reading


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    """Read a text file of at most `limit` bytes. See `read_bytes` and `decode_text`."""
    return decode_text(read_bytes(path, limit))


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """Read a file, or standard input for `-`, and decompress it. Refuse it if it is empty or exceeds the limit."""
    try:
        if is_standard_input(path):
            data = _read_input(sys.stdin, limit)
        else:
            with as_path(path).open("rb") as file:
                check_length(os.fstat(file.fileno()).st_size, limit)
                data = _read_up_to(file, limit)  # a pipe has no size, so the read is limited too
    except FileNotFoundError:
        raise InputError("there is no such file; check the path") from None
    except IsADirectoryError:
        raise InputError("this is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}); check the path and its permissions") from None
    check_length(len(data), limit)
    for _ in range(_MAX_COMPRESSIONS):
        if module := next((name for name, start in _COMPRESSIONS.items() if re.match(start, data)), None):
            try:
                with importlib.import_module(module).open(io.BytesIO(data)) as packed:  # a Python may lack some
                    data = _read_up_to(packed, limit)
            except Exception as error:  # each module has errors of its own
                raise InputError(f"it cannot be unpacked ({error}); it is damaged or cut short") from None
            check_length(len(data), limit, ", once unpacked")
    if not data:
        raise InputError("the file is empty; check that it was saved")
    return data


def decode_text(data: bytes) -> str:
    """Decode UTF-8, Windows-1252, or UTF-16 or UTF-32 with a byte order mark, and make newlines and spaces plain."""
    from charset_normalizer import from_bytes  # slow to import, and many commands read no text

    # Not `best()`, which ranks by likeness to prose and takes the UTF-8 of a short `a→b` for Windows-1252.
    matches = from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
    text = str(min(matches, key=lambda match: _ENCODINGS.index(match.encoding), default="\0"))
    if "\0" in text:
        raise InputError("this is not a text file, or is UTF-16 without a byte order mark; save it as text in UTF-8")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return text if text.isascii() else re.sub("[\ufeff\u200b]", "", re.sub("[\u00a0\u202f]", " ", text))


def is_standard_input(path: Path) -> bool:
    """Check whether a path is `-`, and no file has that name."""
    return str(path) == "-" and not os.path.exists(path)


def check_length(length: int, limit: int, when: str = "") -> None:
    """Refuse content of more bytes than the limit."""
    if length > limit:
        raise InputError(f"the file is larger than the limit of {limit // MEGABYTE} MB for its format{when}")


@lru_cache(maxsize=1)  # a command may read its problem more than once
def _read_input(stream: Any, limit: int) -> bytes:
    if not hasattr(stream, "buffer"):
        raise InputError("there is no standard input here; name a file")
    return _read_up_to(stream.buffer, limit)


def _read_up_to(file: io.BufferedIOBase, limit: int) -> bytes:
    """Read all of a file, or a little more than the limit. One large read would reserve the whole limit in memory."""
    content = io.BytesIO()
    while content.tell() <= limit and (chunk := file.read(MEGABYTE)):
        content.write(chunk)
    return content.getvalue()


# Writing


def write_atomically(path: Path, content: bytes | str | Iterable[str]) -> None:
    """Replace a file in one step, or append to a stream such as `/dev/stdout`. Large content may come in chunks."""
    path = as_path(path)
    chunks = [content] if isinstance(content, bytes | str) else content
    data = (chunk.encode() if isinstance(chunk, str) else chunk for chunk in chunks)
    with writing(path):
        if is_stream(path):
            # A descriptor is shared, not opened anew, or else the next print would overwrite the data.
            descriptor = _descriptor_of(path)
            sys.stdout.flush()
            with open(path if descriptor is None else os.dup(descriptor), "ab") as stream:
                stream.writelines(data)
            return
        target = Path(os.path.realpath(path)) if path.is_symlink() else path
        with atomic_files(target.parent, [target.name]) as (draft,), draft.open("wb") as file:
            file.writelines(data)


@contextmanager
def atomic_files(
    folder: Path, names: Sequence[str], *, overwrite: bool = True, max_mode: int = 0o777
) -> Iterator[list[Path]]:
    """Yield an empty draft for each name, and move the drafts into the folder when the block ends without an error.

    After an error nothing is left behind, not even a folder that had to be made.

    Args:
        folder: Where the files go.
        names: The files' paths relative to the folder.
        overwrite: Whether a file that exists is replaced, or refused.
        max_mode: The widest permissions that the files may have. Within these, a new file gets the user's default
            permissions, and a replaced file keeps its own.
    """
    targets = [folder / name for name in names]
    with ExitStack() as cleanup:
        with writing(targets[0] if len(targets) == 1 else folder):
            drafts_folder = _make_drafts_folder(folder, cleanup)
        # A draft has its final name, because only the file system knows which names are too long or the same.
        drafts = [drafts_folder / name for name in names]
        for draft, target in zip(drafts, targets, strict=True):
            with writing(target):
                if os.path.lexists(draft):
                    raise InputError(f"{target}: this disk takes it for another of the files; choose another disk")
                draft.parent.mkdir(parents=True, exist_ok=True)
                draft.touch()
        yield drafts
        for draft, target in zip(drafts, targets, strict=True):
            with writing(target), draft.open("r+b") as file:
                os.fsync(file.fileno())
        for draft, target in zip(drafts, targets, strict=True):
            with writing(target):
                _publish(draft, target, overwrite, max_mode)
        for parent in {target.parent for target in targets}:
            sync_folder(parent)


def _make_drafts_folder(folder: Path, cleanup: ExitStack) -> Path:
    """Make a hidden folder that only this user can open, and lock it so that `remove_drafts` leaves it alone."""
    from filelock import FileLock

    for new in reversed([path for path in (folder, *folder.parents) if not os.path.lexists(path)]):
        cleanup.callback(_remove_if_empty, new)
    folder.mkdir(parents=True, exist_ok=True)
    hidden = Path(tempfile.mkdtemp(_DRAFTS_SUFFIX, _DRAFTS_PREFIX, folder))
    cleanup.callback(shutil.rmtree, hidden, ignore_errors=True)
    with suppress(OSError, NotImplementedError):  # where there are no locks, `remove_drafts` removes nothing
        cleanup.enter_context(FileLock(hidden / "lock", timeout=0))
    (hidden / "drafts").mkdir()
    return hidden / "drafts"


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _publish(draft: Path, target: Path, overwrite: bool, max_mode: int) -> None:
    with suppress(OSError):  # some disks have no permissions
        draft.chmod(stat.S_IMODE((target if target.is_file() else draft).stat().st_mode) & max_mode)
    target.parent.mkdir(parents=True, exist_ok=True)
    if not overwrite:
        try:
            os.link(draft, target)  # unlike a rename, this spares a file that has appeared in the meantime
            return
        except OSError:  # the file exists, or the disk has no hard links
            if os.path.lexists(target):
                raise already_exists(target) from None
    draft.replace(target)


def remove_drafts(folder: Path) -> None:
    """Delete the drafts that killed processes have left in a folder. The drafts of running processes stay."""
    from filelock import FileLock

    for hidden in folder.glob(f"{_DRAFTS_PREFIX}*{_DRAFTS_SUFFIX}"):
        with suppress(OSError, NotImplementedError):
            if not hidden.is_symlink() and (hidden / "drafts").exists() and (hidden / "lock").exists():
                with FileLock(hidden / "lock", timeout=0):
                    shutil.rmtree(hidden)


def sync_folder(folder: Path) -> None:
    """Flush a folder's entries to the disk, so that a power cut cannot undo a new name."""
    with suppress(OSError), ExitStack() as cleanup:  # Windows cannot open a folder
        cleanup.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
        os.fsync(descriptor)


def is_stream(path: Path) -> bool:
    """Check whether a path is a pipe, a device or an open descriptor, which must be appended to and never replaced."""
    is_special = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return is_special or _descriptor_of(path) is not None


def _descriptor_of(path: Path) -> int | None:
    """Return the descriptor of this process that a path such as `/dev/stdout` or `/dev/fd/3` leads to."""
    for _ in range(_MAX_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) in ("/dev/fd", f"/proc/{os.getpid()}/fd"):
            return int(path.name)
        if not os.path.islink(path):
            break
        path = path.parent / os.readlink(path)
    return None


def check_writable(path: Path) -> None:
    """Refuse a file that could not be written, so that a command fails before its search and not after it."""
    path = as_path(path)
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder; name a file in it")
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)) and not is_stream(path):
        raise InputError(f"{path}: cannot write in {folder}; choose another place")


def has_locks(folder: Path) -> bool:
    """Check whether files in a folder can be locked. Some network disks refuse, which filelock takes for busy."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP)
    return True


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn any OSError raised inside the block into an InputError that names the file being written."""
    try:
        yield
    except OSError as error:
        raise cannot_write(path, error) from None


def cannot_write(path: Path, error: OSError) -> InputError:
    """Return the error for a full disk or an unwritable folder."""
    return InputError(f"{path}: cannot write it ({error.strerror or error}); make room or choose another place")


def already_exists(path: Path) -> InputError:
    """Return the error for a file that may not be replaced."""
    return InputError(f"{path}: it exists already; choose another place, or replace it with --force (overwrite=True)")
