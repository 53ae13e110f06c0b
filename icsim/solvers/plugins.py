"""Find and load users' solvers and graph models, and decide whether their stored results can be reused.

A plugin is named in a config as `module:function`, or passed from Python as a callable. A stored row is reused only if
two things are unchanged:

- The plugin's revision, which is part of the row's key. For a named plugin it is a hash of the module's source, and
  for a callable it is the fingerprint of a `Snapshot`.
- The files that the plugin imported or read, whose hashes a `Tracker` gives for the row.
"""

import hashlib
import importlib.util
import inspect
import os
import pickle
import re
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial, reduce
from pathlib import Path
from typing import Any, NamedTuple

from icsim.errors import InputError, brief
from icsim.solvers.dependencies import ABSENT, REVISIONS, Snapshot, Tracker, module_file, received, user_file_of

Function = Callable[..., Any]

_NO_RECORD = "they do not list the files that it used"

_after_run: dict[int, tuple[int, Tracker]] = {}  # see Plugin.remember_state


class Mismatch(NamedTuple):
    """The reason why a stored row cannot be reused. The plugin has the revision under which it would be."""

    plugin: "Plugin"
    reason: str
    has_changed: bool  # False if icsim cannot tell; such rows are still shown
    run: str = ""  # the run that computed the row, if that run could not track the plugin

    def __str__(self) -> str:
        trials = "its stored trials" if self.reason == self.plugin.name else f"the stored trials of {self.plugin.name}"
        if self.has_changed:
            return f"{self.reason} has changed since {trials} were computed"
        return f"cannot tell whether {trials} are current, because {self.reason}"


@dataclass(frozen=True, eq=False)
class Plugin:
    """A user's solver or model. A named one is imported only when it is needed."""

    name: str
    revision: int
    tracker: Tracker
    source: Path | None = None  # the module of a named plugin
    given: Snapshot | bytes | None = None  # the callable if it is in memory, which a worker receives as a pickle
    state: int | None = None  # the hash of that callable, if it is a named function of the running script
    is_pinned: bool = False  # whether the user set the revision, which then decides alone

    def active(self) -> AbstractContextManager[None]:
        """Return the context in which the plugin must be called, so that it finds its modules and is tracked."""
        return self.tracker.active(self.name)

    def load(self) -> Function:
        """Return the function, and import its module on the first call."""
        return self._function

    @cached_property
    def _function(self) -> Function:
        module, _, attributes = self.name.partition(":")
        try:
            with self.tracker.active(""):
                if self.given:
                    return pickle.loads(self.given) if isinstance(self.given, bytes) else self.given.load()
                function = reduce(getattr, attributes.split("."), _import_module(module, self.source))
        except (Exception, SystemExit) as error:
            raise InputError(f"cannot import {self.name}: {type(error).__name__}: {error}") from None
        if not callable(function):
            raise InputError(f"{self.name} is not a function; name one")
        return function

    def sources(self) -> dict[str, Any]:
        """Return the record of what the plugin has used in this process, to be stored with a result."""
        return self.tracker.record(self.name) | ({"state": self.state} if self.state else {})

    def check_sources(self, record: dict[str, Any] | None) -> Mismatch | None:
        """Compare a stored record from `sources` with the present files. Return None if its result can be reused."""
        if record is None:
            return Mismatch(self, _NO_RECORD, False)
        doubt = None
        for key, stored in record.get("files", {}).items():
            # What the plugin has already loaded in this process counts, even if the file has changed since.
            present = self.tracker.files.get(key) or self.tracker.hash_on_disk(key, record.get("folder"))
            if present == ABSENT != stored:
                doubt = f"{key.removeprefix('import ')} is missing"
            elif present != stored and key.endswith("/"):  # the new file may be any other, such as an exported table
                doubt = f"the folder {key} has other files now"
            elif present != stored:
                return Mismatch(self, key.removeprefix("import "), True)
        if self.state != record.get("state"):
            if self.state and "state" in record:
                return Mismatch(self, "an object that it uses", True)
            doubt = "its module was run as a script on one occasion, and imported on the other"
        if "untracked" in record:
            return Mismatch(self, record["untracked"], False, record["run"])
        return Mismatch(self, doubt, False) if doubt else None

    def check_revision(self, revision: int, has_record: bool) -> Mismatch:
        """Return the mismatch of rows that have another revision.

        Release 0.3 stored no record, and hashed callables and Windows line ends in another way. So its rows may well
        come from the same code.
        """
        stored = replace(self, revision=revision)
        if has_record or self.is_pinned or (self.source and _revision_of(self.source.read_bytes()) != revision):
            return Mismatch(stored, self.name, True)
        return Mismatch(stored, _NO_RECORD, False)

    def remember_state(self) -> None:
        """Keep a callable's revision after a run in this process. Filling its own cache, say, is not an edit."""
        if isinstance(self.given, Snapshot):
            after = Snapshot(self.given.function, self.name, self.tracker).fingerprint
            if after != self.given.fingerprint:
                _after_run[after] = self.given.fingerprint, self.tracker

    def __reduce__(self) -> tuple[Any, ...]:
        given = self.given.pickled if isinstance(self.given, Snapshot) else self.given
        fields = self.name, self.revision, self.tracker, self.source, given, self.state, self.is_pinned
        return received, (Plugin, *fields)


def is_plugin(given: object) -> bool:
    """Check whether a config's solver or model is a user's function, and not a built-in name."""
    return callable(given) or (isinstance(given, str) and ":" in given)


def name_of(function: Any) -> str:
    """Return the name under which rows and codes record a callable."""
    while isinstance(function, partial):
        function = function.func
    named = function if hasattr(function, "__qualname__") else type(function)
    return ":".join(re.sub(r"[^\w.<>]", "_", str(part)) for part in (named.__module__, named.__qualname__))


def find(given: str | Function, beside: Path, siblings: Sequence[Plugin] = ()) -> Plugin:
    """Locate a plugin and compute its revision, without importing anything.

    A module is looked for in the folder `beside`, in the working directory, and among the installed packages.
    `siblings` are the other plugins of the same config. Plugins that may share data also share a tracker.
    """
    if callable(given):
        return _from_callable(given, siblings)
    if not re.fullmatch(r"\w+(\.\w+)*:\w+(\.\w+)*", given):
        raise InputError(f"{brief(given)} is not of the form module:function, such as my_code:solve")
    module, _, attribute = given.partition(":")
    # A running script or notebook must not be imported a second time.
    main = sys.modules.get("__main__")
    defined = getattr(main, attribute, None)
    if module == "__main__" and callable(defined):
        return _from_callable(defined, siblings)
    for folder in (Path(os.path.abspath(beside)), Path.cwd(), None):
        if source := module_file(module, [str(folder)] if folder else [], or_installed=not folder):
            revision = _revision_of(source.read_bytes().replace(b"\r\n", b"\n"))
            if callable(defined) and Path(getattr(main, "__file__", "")).resolve() == source.resolve():
                running = _from_callable(defined, siblings)
                running.tracker.untracked[given] = running.tracker.untracked.get(running.name, "")
                return replace(running, name=given, revision=revision, source=source, state=running.revision)
            shared = (other.tracker for other in siblings if other.source == source and not other.given)
            return Plugin(given, revision, next(shared, None) or Tracker(folder or source.parent, bool(folder)), source)
    raise InputError(f"there is no module '{module}'; put {module}.py beside the config, or install it")


def find_once(name: str) -> Plugin:
    """Locate a named plugin for `solve`. Repeated calls share one import of its module, unless that is edited."""
    return _found(name, Path.cwd(), find(name, Path()).revision)


@lru_cache(maxsize=16)
def _found(name: str, folder: Path, revision: int) -> Plugin:
    return find(name, folder)


def _from_callable(function: Function, siblings: Sequence[Plugin]) -> Plugin:
    name = name_of(function)
    file = user_file_of(sys.modules.get(name.partition(":")[0]))
    folder = Path(os.path.abspath(file)).parent if file else Path.cwd()
    shared = (other.tracker for other in siblings if other.given and other.tracker.folder == folder)
    tracker = next(shared, None) or Tracker(folder, is_on_path=False)
    given = Snapshot(function, name, tracker)
    # If an earlier run changed the callable, it may hold data that it read then, so those files still count.
    fingerprint, earlier = _after_run.get(given.fingerprint, (0, None))
    if earlier and all(earlier.hash_on_disk(key) == stored for key, stored in earlier.files.items()):
        given.fingerprint = fingerprint
        tracker.files |= earlier.files
        tracker.untracked |= earlier.untracked
    return Plugin(name, given.fingerprint, tracker, given=given)


def _revision_of(data: bytes) -> int:
    return int(hashlib.sha256(data).hexdigest(), 16) % REVISIONS


def check_call(plugin: Plugin, positional: tuple[str, ...], keywords: dict[str, Any]) -> None:
    """Raise InputError if a plugin cannot be imported, or does not take these arguments."""
    function = plugin.load()
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # a compiled function may have no signature
        return
    try:
        signature.bind(*positional, **keywords)
    except TypeError as error:
        call = ", ".join([*positional, *(f"{name}=..." for name in keywords)])
        raise InputError(f"{plugin.name} cannot be called with ({call}): {error}; change it or the config") from None


def _import_module(name: str, source: Path | None) -> Any:
    """Import a module from its source file, even if a library of the same name is loaded."""
    if getattr(sys.modules.get(name), "__file__", source) in (source, str(source)):
        return importlib.import_module(name)
    spec = importlib.util.spec_from_file_location(name, source)
    assert spec and spec.loader
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def refuse_run_on_import() -> None:
    """Raise InputError during the import of a plugin, since every worker would start the same run again."""
    for frame, _ in traceback.walk_stack(None):
        if frame.f_code is _import_module.__code__:
            module = frame.f_locals["name"]
            raise InputError(f"importing {module} starts a run; put that under `if __name__ == '__main__':`")
