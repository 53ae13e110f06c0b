"""Outputs are drafted in a hidden folder, and get their names only once all of them are complete.

Unlike `files.write_atomically`, this writes several files, at any offsets, and replaces none unless it is asked to.
"""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from icsim.errors import InputError
from icsim.files import cannot_write, sync_folder

_PREFIX, _SUFFIX = ".icsim-", ".part"
_LOCK, _FIRST_DRAFT = "lock", "0"


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise cannot_write(path, error) from None


@dataclass(frozen=True)
class Draft:
    """A file at `path` that is to become `target`."""

    path: Path
    target: Path

    def write(self, offset: int, data: bytes | memoryview) -> None:
        """Put some bytes at an offset."""
        with _writing(self.target), self.path.open("r+b") as file:
            file.seek(offset)
            file.write(data)


def check_targets(targets: Sequence[Path], inputs: Iterable[Path], overwrite: bool) -> None:
    """Refuse, before any work, outputs that could not be written or that would destroy something."""
    protected = {_identity(path): path for path in inputs if os.path.exists(path)}
    places: dict[Path, Path] = {}
    for target in targets:
        other = places.setdefault(Path(os.path.realpath(target.parent), target.name), target)
        if other != target:
            raise InputError(f"{target}: a symbolic link makes it the same file as {other}; choose another folder")
        if os.path.exists(target):
            if not os.path.isfile(target):
                kind = "a folder" if os.path.isdir(target) else "a pipe or a device"
                raise InputError(f"{target}: this is {kind}, where a file is to be written; choose another place")
            if path := protected.get(_identity(target)):
                raise InputError(f"{target}: writing there would overwrite the input {path}; choose another place")
        if os.path.lexists(target) and not overwrite:
            raise _exists(target)
        folder = next(parent for parent in target.absolute().parents if os.path.lexists(parent))
        if not (os.path.isdir(folder) and os.access(folder, os.W_OK | os.X_OK)):
            raise InputError(f"{target}: {folder} is not a folder that can be written in; choose another place")


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def _exists(target: Path) -> InputError:
    return InputError(f"{target}: it exists already; choose another place, or replace it with --force (overwrite=True)")


@contextmanager
def atomic_outputs(folder: Path, names: Sequence[str], size: int, overwrite: bool) -> Iterator[list[Draft]]:
    """An empty draft for each name in a folder, with room for `size` bytes in all. An error leaves nothing behind."""
    with ExitStack() as cleanup:
        with _writing(folder):
            staging = _make_staging_folder(folder, cleanup)
            drafts = [Draft(staging / str(index), folder / name) for index, name in enumerate(names)]
            for draft in drafts:
                draft.path.touch()
            free = shutil.disk_usage(staging)
        if free.total and free.free < size:  # some network file systems report nothing at all
            raise InputError(
                f"{folder}: {size:,} bytes are needed and {free.free:,} are free; make room or choose another place"
            )
        _try_names(staging / "names", folder, names)
        yield drafts
        for draft in drafts:
            with _writing(draft.target), draft.path.open("r+b") as file:
                os.fsync(file.fileno())
        for draft in drafts:
            with _writing(draft.target):
                _publish(draft, overwrite)
        for parent in {draft.target.parent for draft in drafts}:
            sync_folder(parent)


def _make_staging_folder(folder: Path, cleanup: ExitStack) -> Path:
    """A hidden folder for drafts, locked for as long as this process lives."""
    for new in reversed([path for path in (folder, *folder.parents) if not os.path.lexists(path)]):
        cleanup.callback(_remove_if_empty, new)
    folder.mkdir(parents=True, exist_ok=True)
    _remove_stale_drafts(folder)
    staging = Path(tempfile.mkdtemp(_SUFFIX, _PREFIX, folder))
    cleanup.callback(shutil.rmtree, staging, ignore_errors=True)
    with suppress(OSError, NotImplementedError):  # where there are no locks, no stale drafts are removed either
        cleanup.enter_context(FileLock(staging / _LOCK))
    return staging


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _remove_stale_drafts(folder: Path) -> None:
    """Delete the drafts of processes that were killed. One that has begun a draft holds its lock until it ends."""
    for staging in folder.glob(f"{_PREFIX}*{_SUFFIX}"):
        with suppress(OSError, NotImplementedError):
            if not staging.is_symlink() and (staging / _FIRST_DRAFT).exists() and (staging / _LOCK).exists():
                with FileLock(staging / _LOCK, timeout=0):
                    shutil.rmtree(staging)


def _try_names(scratch: Path, folder: Path, names: Sequence[str]) -> None:
    """Only the file system knows which names are too long for it, and whether it tells `A` from `a`."""
    for name in names:
        with _writing(folder / name):
            try:
                (scratch / name).parent.mkdir(parents=True, exist_ok=True)
                (scratch / name).touch(exist_ok=False)
            except FileExistsError:
                raise InputError(
                    f"{folder / name}: this disk takes it for another of the wanted files; choose another disk"
                ) from None
    shutil.rmtree(scratch, ignore_errors=True)


def _publish(draft: Draft, overwrite: bool) -> None:
    draft.target.parent.mkdir(parents=True, exist_ok=True)
    if not overwrite:
        try:
            os.link(draft.path, draft.target)  # unlike a rename, it spares a file that has appeared meanwhile
            return
        except OSError as error:  # or else the disk has no hard links
            if error.errno == errno.EEXIST or os.path.lexists(draft.target):
                raise _exists(draft.target) from None
    draft.path.replace(draft.target)
