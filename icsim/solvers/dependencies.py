"""Track the code and the data on which the results of a user's function depend.

A `Tracker` lists the files that the function imports or reads from outside the installed packages. An audit hook
(PEP 578) sees every file that Python opens. It cannot see what another process or compiled code reads, so a function
that uses either counts as untracked. A `Snapshot` hashes a callable, and all that it refers to, as it is in memory.
"""

import ast
import copyreg
import dis
import hashlib
import importlib
import inspect
import io
import linecache
import os
import pickle
import random
import re
import sys
import sysconfig
import threading
import traceback
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property, lru_cache
from importlib.machinery import EXTENSION_SUFFIXES, PathFinder
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from icsim.errors import InputError

REVISIONS = 10**9  # a spreadsheet would round a longer number
ABSENT = "absent"  # the hash of a file that does not exist

_MAX_FILES = 500  # that one row lists
_INSTALLED = (
    *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")),
    *(str(Path(__file__).parents[1]), "/proc", "/sys", "/etc", "/usr/lib", "/usr/share"),
    *(os.path.dirname(os.__file__), os.path.join(sys.base_prefix, "DLLs")),
)
# What these modules read or start, such as a source line for a warning, has no effect on a result.
_INCIDENTAL = (
    *("linecache", "platform", "ctypes.util", "importlib.metadata"),
    *("numba.core.caching", "threadpoolctl", "joblib.externals.loky.backend.context"),
)
_OUTPUTS = ("__pycache__", "results", "figures")  # a run adds these to the folder of a study
_FILE_EVENTS = ("open", "os.listdir", "os.scandir", "sqlite3.connect", "ctypes.dlopen")
_PROCESS_EVENTS = ("subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork")
_OPAQUE_EVENTS = dict.fromkeys(_PROCESS_EVENTS, "starts another process") | {"socket.connect": "uses the network"}
# These libraries and functions open files from compiled code.
_NATIVE_READERS = re.compile(r"\b(h5py|netCDF4|pyarrow|polars|mmread|read_(parquet|feather|hdf|orc))\b")
ABSOLUTE_PATH = re.compile(r"""["']((?:/|[A-Za-z]:[\\/]+)\w[^"'{%*\n]*)""")  # the fixed start of a quoted one

_libraries = {"__main__"}  # names in sys.modules that are known not to be the user's modules


@cache
def _install_audit_hook() -> None:
    """Pass audit events to the running tracker. Python cannot remove a hook, so all trackers share one."""

    def audit(event: str, arguments: tuple[Any, ...]) -> None:
        if (tracker := Tracker.running) and (event in _FILE_EVENTS or event in _OPAQUE_EVENTS):
            tracker.observe(event, arguments)

    sys.addaudithook(audit)


def _remove_user_modules() -> dict[str, ModuleType]:
    """Take the user's modules out of sys.modules, and return them."""
    names = sys.modules.keys() - _libraries
    users = {name for name in names if user_file_of(sys.modules.get(name))}
    _libraries.update(names - users)
    return {name: sys.modules.pop(name) for name in users}


@lru_cache(maxsize=512)
def received(kind: type, *arguments: Any) -> Any:
    """Unpickle a plugin or a tracker. A worker receives them with every task, and must load them only once."""
    return kind(*arguments)


class Tracker:
    """The modules that a plugin has imported in this process, and the hashes of the files that it has used.

    The plugin has a private copy of each of the user's modules. So two configs can each have their own `helper.py`,
    and a module that the caller imported before it was edited is not run by mistake. A module may keep what it has
    read, so a file counts for all later trials too.

    A key of `files` is a path relative to `folder`, or "./path" relative to the working directory, or "import name"
    for a module elsewhere on the import path. None of them changes when the study is moved. A folder ends in "/".
    """

    running: "Tracker | None" = None  # that of the plugin which is running in this process

    def __init__(self, folder: Path, is_on_path: bool, sent: bytes = b"") -> None:
        self.folder, self._is_on_path, self._run = folder, is_on_path, uuid.uuid4().hex[:12]
        self.files: dict[str, str] = {}
        self.untracked: dict[str, str] = {}  # the reason, by plugin; under "" if it applies to all
        self.fixed_paths: set[str] = set()  # the absolute paths that the plugin's code or options spell out
        if sent:
            self._run, self.files, self.untracked, self.fixed_paths = pickle.loads(sent)
        self.hashed: dict[Path, tuple[object, str]] = {}  # each file's times and size when it was hashed, and its hash
        self._first_path = [str(folder)] * is_on_path + sys.path
        self._path, self._modules = list(self._first_path), dict[str, ModuleType]()
        self._data: dict[str, Path] = {}  # those of `files` that are not modules
        self._written: set[Path] = set()
        self._caller, self._ignored_threads = "", set(threading.enumerate())

    @cached_property
    def _sent(self) -> bytes:
        return pickle.dumps((self._run, self.files, self.untracked, self.fixed_paths))

    def __reduce__(self) -> tuple[Any, ...]:
        return received, (Tracker, self.folder, self._is_on_path, self._sent)

    @contextmanager
    def active(self, caller: str) -> Iterator[None]:
        """Swap in the plugin's modules and import path, and observe what it opens."""
        _install_audit_hook()
        if (outer := Tracker.running) is self:
            yield
            return
        self._caller = caller
        self._ignored_threads.discard(threading.current_thread())
        modules, path = _remove_user_modules(), sys.path
        try:
            sys.modules.update(self._modules)
            sys.path, Tracker.running = self._path, self
            yield
        finally:
            Tracker.running, self._path, sys.path = outer, sys.path, path
            known, self._modules = self._modules, _remove_user_modules()
            sys.modules.update(modules)
            for name in self._modules.keys() - known.keys():
                self._record_module(name, Path(user_file_of(self._modules[name]) or ""))

    def observe(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Handle an audit event that was raised while the plugin was running."""
        if (thread := threading.current_thread()) in self._ignored_threads:
            return
        self._ignored_threads.add(thread)  # hashing a file raises events too
        try:
            target = "." if arguments[:1] == (None,) and event.startswith("os.") else next(iter(arguments), None)
            if event in _OPAQUE_EVENTS:
                if not _is_incidental():
                    self.untracked[self._caller] = f"it {_OPAQUE_EVENTS[event]}"
            elif isinstance(target, str | bytes | os.PathLike) and _is_user_file(os.path.abspath(os.fsdecode(target))):
                self._observe_file(event, Path(os.fsdecode(target)), arguments[2] if event == "open" else os.O_RDONLY)
        finally:
            self._ignored_threads.remove(thread)

    def _observe_file(self, event: str, path: Path, flags: int) -> None:
        absolute, opener = Path(os.path.abspath(path)), sys._getframe(3)  # the caller of the audit hook
        is_import = opener.f_code.co_filename.startswith("<frozen importlib")
        is_listing = event in ("os.listdir", "os.scandir")
        if path.suffix == ".pyc" and is_import and not flags & os.O_WRONLY and ".cpython-" in path.name:
            # Cached bytecode misses an edit within the same second. Python falls back to the source.
            raise OSError("a plugin's modules are compiled from their source")
        key = (self._key(path) if path.is_absolute() else f"./{path.as_posix()}") + "/" * is_listing
        if flags & (os.O_TRUNC | os.O_EXCL) or (flags & os.O_CREAT and not path.exists()):
            self._written.add(absolute)
            if self.files.get(key) == ABSENT:  # a cache that the plugin looked for, and now fills
                del self.files[key]
                self._data.pop(key, None)
        elif is_import:
            if path.is_file():
                self.files[self._key(absolute)] = _hash_file(absolute)
        elif not (flags & os.O_WRONLY or absolute in self._written or key in self._data):
            is_data = path.is_dir() if is_listing else path.is_file() or (event == "open" and not path.exists())
            if is_data and not _is_incidental():
                self.files[key], self._data[key] = self._hash(absolute), absolute

    def _record_module(self, name: str, file: Path) -> None:
        if file.is_file():
            digest = self.files.pop(key := self._key(file), None) or _hash_when_loaded(file)
            is_elsewhere = key.startswith("..") and module_file(name, self._first_path) == file
            self.files[f"import {name}" if is_elsewhere else key] = digest
            text = file.read_text("utf-8", "replace") if file.suffix == ".py" else ""
            self.fixed_paths.update(ABSOLUTE_PATH.findall(text))
            if reader := _NATIVE_READERS.search(text):
                self.untracked.setdefault("", f"{key} uses {reader[0]}, whose files Python does not see")

    def _key(self, path: Path) -> str:
        return Path(os.path.relpath(path, self.folder) if path.drive == self.folder.drive else path).as_posix()

    def record(self, caller: str) -> dict[str, Any]:
        """Return the hashes of the files used so far, and the reason if they do not tell the whole story."""
        for key, path in list(self._data.items()):
            if key in self.files and self._hash(path) != self.files[key]:
                del self.files[key]
                self.untracked.setdefault("", f"{key} changed while it was running")
        if len(self.files) > _MAX_FILES:
            return {"untracked": f"it uses more than {_MAX_FILES} files", "run": self._run}
        record: dict[str, Any] = {"files": dict(self.files)}
        # A copy of the study would go on reading a file with a fixed path, so that path is recorded as well.
        fixed = tuple(map(os.path.normpath, self.fixed_paths))
        for key in (key for key in self.files if fixed and not key.startswith(("import ", "./"))):
            if (place := os.path.normpath(self.folder / key)).startswith(fixed):
                record["files"][place] = self.files[key]
        if any(key.startswith("..") for key in self.files):
            record["folder"] = str(self.folder)
        reason = self.untracked.get("") or self.untracked.get(caller)
        return record | {"untracked": reason, "run": self._run} if reason else record

    def hash_on_disk(self, key: str, old_folder: str | None = None) -> str:
        """Return the hash of the file that a key refers to now."""
        if key.startswith("import "):
            module = module_file(key.removeprefix("import "), self._first_path)
            return self._hash(module) if module else ABSENT
        path = Path(os.path.normpath(key if key.startswith("./") else self.folder / key))
        if old_folder and key.startswith("..") and not path.exists():  # it did not move with the study
            path = Path(os.path.normpath(Path(old_folder, key)))
        return self._hash(path)

    def _hash(self, path: Path) -> str:
        """Return a file's hash, and read the file again only if it was touched."""
        stamp = None
        with suppress(OSError):
            stamp = (status := path.stat()).st_mtime_ns, status.st_ctime_ns, status.st_size
        if path not in self.hashed or self.hashed[path][0] != stamp:
            self.hashed[path] = stamp, _hash_file(path)
        return self.hashed[path][1]


def _is_incidental() -> bool:
    """Check whether an audit event comes from the import of a library, or from a module in `_INCIDENTAL`."""
    for frame, _ in traceback.walk_stack(None):
        module = frame.f_globals.get("__name__", "")
        if _is_user_file(frame.f_code.co_filename) and not frame.f_code.co_filename.startswith("<string"):
            return False
        if module.startswith(_INCIDENTAL) or (frame.f_code.co_name == "<module>" and module != "__main__"):
            return True
    return False


@lru_cache(maxsize=4096)
def _is_user_file(name: str) -> bool:
    """Check whether a file is the user's own, and not part of the system, Python, a library or icsim."""
    path = Path(name)
    is_installed = {"site-packages", "dist-packages"} & set(path.parts) or any(map(path.is_relative_to, _INSTALLED))
    return not (is_installed or name.startswith("<frozen"))


def user_file_of(module: object) -> str | None:
    """Return the file of a user's module or the folder of a namespace package, or None for any other module."""
    attributes = object.__getattribute__(module, "__dict__") if isinstance(module, ModuleType) else {}
    with suppress(KeyError):  # the path of a namespace package needs its parent in sys.modules
        file = attributes.get("__file__") or next(iter(attributes.get("__path__") or ()), None)
        return file if isinstance(file, str) and os.path.exists(file) and _is_user_file(file) else None
    return attributes.get("__name__")


def module_file(module: str, folders: list[str], or_installed: bool = True) -> Path | None:
    """Return the file that an import would load from these folders, without running any of the module's code."""
    importlib.invalidate_caches()
    finders = sys.meta_path * or_installed  # `pip install -e` may add a finder, and no folder
    for name in module.split("."):
        installed = filter(None, (finder.find_spec(name, None) for finder in finders))
        if (spec := PathFinder.find_spec(name, folders) or next(installed, None)) is None:
            return None
        folders, finders = list(spec.submodule_search_locations or []), []
    return Path(spec.origin) if spec and spec.origin and Path(spec.origin).is_file() else None


def _hash_file(path: Path) -> str:
    """Return a hash of a file's content or a folder's names. Git may change the line ends of source files."""
    try:
        if path.is_dir():
            names = sorted(name for name in os.listdir(path) if not name.startswith(".") and name not in _OUTPUTS)
            return hashlib.sha256(repr(names).encode()).hexdigest()[:16]
        if not path.is_file():
            return ABSENT
        with io.BytesIO(path.read_bytes().replace(b"\r\n", b"\n")) if path.suffix == ".py" else path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return ABSENT


_hash_when_loaded = cache(_hash_file)  # a process cannot load a compiled extension again after it was rebuilt


# Hashing callables

_CACHED_FUNCTION = type(_hash_when_loaded)
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
# Objects such as `scipy.stats.norm` refer to these, whose state differs in every process.
_GLOBAL_GENERATORS = [inspect.getattr_static(module, "random").__self__ for module in (random, np.random)]


class Snapshot:
    """A callable that was passed from Python, with a fingerprint of everything that it refers to.

    The fingerprint is taken from memory, because a notebook has no file, and a module may have been edited since it
    was imported. It is the same in every process, and does not depend on where the study's folder is.
    """

    def __init__(self, function: Callable[..., Any], name: str, tracker: Tracker) -> None:
        self.function, self._name, self._folder = function, name, str(tracker.folder)
        self._tracker = tracker  # it is told of fixed paths, and of the reason if the fingerprint is incomplete
        self._seen: dict[int, tuple[Any, bytes]] = {}  # it holds the objects, so that their ids are not reused
        self._modules: set[str] = set()
        self._trees: dict[str, tuple[list[ast.AST], set[CodeType]]] = {}
        try:
            self.fingerprint = int.from_bytes(self._hash(function)) % REVISIONS
        except RecursionError:
            self.fingerprint, tracker.untracked[name] = 0, "its data is nested too deeply to hash"
        self._caches = [value for value, _ in self._seen.values() if isinstance(value, _CACHED_FUNCTION)]
        self._seen.clear()

    def load(self) -> Callable[..., Any]:
        """Return the callable with its `functools` caches emptied, so that the files behind them are read again."""
        while self._caches:
            self._caches.pop().cache_clear()
        return self.function

    @cached_property
    def pickled(self) -> bytes:
        """Pickle the callable with the user's modules by value, so that workers run the code that was hashed."""
        import cloudpickle

        class Pickler(cloudpickle.Pickler):
            def reducer_override(self, value: Any) -> Any:
                # Pickle would save a cached function by its name, which a worker cannot find in a script or notebook.
                if isinstance(value, _CACHED_FUNCTION) and value.__module__ in own:
                    return lru_cache(**value.cache_parameters()), (value.__wrapped__,)
                return super().reducer_override(value)

        own, names = self._modules, self._modules - cloudpickle.list_registry_pickle_by_value()
        modules = [sys.modules[name] for name in names if user_file_of(sys.modules.get(name))]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            Pickler(file := io.BytesIO()).dump(self.function)
            return file.getvalue()
        except Exception as error:
            cause = f"{self._name} cannot be sent to worker processes ({error})"
            raise InputError(f"{cause}; pass jobs=1, and no scheduler or trial limit") from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)

    def _hash(self, value: Any) -> bytes:
        if isinstance(value, str | PurePath):
            text = str(value).replace(self._folder, "<folder>", len(self._folder) > 1)
            self._tracker.fixed_paths.update(ABSOLUTE_PATH.findall(f"'{text}"))
            return ascii(text).encode()
        if value is None or type(value) in (bool, int, float, complex):
            return repr(value).encode()
        if isinstance(value, bytes):
            return hashlib.sha256(value).digest()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, b"itself"
            hashes = [self._hash(part) for part in self._parts(value)]
            if isinstance(value, set | frozenset):  # their order differs between processes
                hashes.sort()
            self._seen[id(value)] = value, hashlib.sha256(b"\0".join([type(value).__name__.encode(), *hashes])).digest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        """Return the objects that determine a value's behaviour."""
        if type(value) in (list, tuple, set, frozenset):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return [part for item in value.items() for part in item]
        if type(value) is np.ndarray:
            return [str(value.dtype), value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()]
        if isinstance(value, CodeType):
            return [self._source(value) or (value.co_code, value.co_consts, value.co_names, value.co_varnames)]
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, MethodType | staticmethod | classmethod):
            return [value.__func__, getattr(value, "__self__", None)]
        if isinstance(value, property):
            return list(filter(None, [value.fget, value.fset, value.fdel]))
        if isinstance(value, ModuleType | type):
            return self._namespace_parts(value)
        is_output = isinstance(value, io.IOBase) and (value.closed or not value.readable())
        if is_output or isinstance(value, _LOCKS) or any(value is generator for generator in _GLOBAL_GENERATORS):
            return []
        if isinstance(getattr(value, "py_func", None), FunctionType):  # numba's pickles differ between processes
            return [value.py_func]
        try:
            reducer = copyreg.dispatch_table.get(type(value))
            recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:
            self._tracker.untracked[self._name] = f"it refers to a {type(value).__name__}, which cannot be hashed"
            return []
        if isinstance(recipe, str):  # a compiled or cached function, which pickle saves by name
            return [recipe, getattr(value, "__wrapped__", None) or sys.modules.get(getattr(value, "__module__", ""))]
        return [type(value), *(list(part) if isinstance(part, Iterator) else part for part in recipe)]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        code, closure = function.__code__, []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # a variable that has no value yet
                closure.append(cell.cell_contents)
        state = [closure, function.__defaults__, function.__kwdefaults__, vars(function)]
        if _is_user_file(code.co_filename):
            self._modules.add(function.__module__)
            steps = [step for inner in _nested_code(code) for step in dis.get_instructions(inner)]
            loaded = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
            names = " ".join(name for inner in _nested_code(code) for name in inner.co_names)
            if opaque := loaded & {"globals", "eval", "exec"} | {found[0] for found in _NATIVE_READERS.finditer(names)}:
                self._tracker.untracked[self._name] = f"it uses {min(opaque)}"
            used = sorted(loaded & function.__globals__.keys())
            return [code, *state, {name: function.__globals__[name] for name in used}]
        module = sys.modules.get(function.__module__)
        is_library = not user_file_of(module) and function.__module__ != "__main__"
        if is_library and getattr(module, function.__qualname__, None) is function:
            return [function.__module__, function.__qualname__]
        return [code.co_qualname, *state]  # a library made this function, perhaps from the user's arguments

    def _namespace_parts(self, value: ModuleType | type) -> list[Any]:
        name = value.__module__ if isinstance(value, type) else value.__name__
        file = user_file_of(sys.modules.get(name) if isinstance(value, type) else value)
        members = dict(vars(value))
        methods = (member for member in members.values() if isinstance(member, FunctionType))
        has_user_methods = isinstance(value, type) and any(_is_user_file(one.__code__.co_filename) for one in methods)
        is_local = "<locals>" in getattr(value, "__qualname__", "")
        if not (file or name == "__main__" or (has_user_methods and (is_local or name not in sys.modules))):
            return [name, getattr(value, "__qualname__", None)]
        if file and file.endswith(tuple(EXTENSION_SUFFIXES)):
            return [_hash_when_loaded(Path(file))]
        self._modules.add(name)
        kept = {
            key: member for key, member in members.items() if callable(member) or not key.startswith(("__", "_abc"))
        }
        return [getattr(value, "__bases__", ()), kept]

    def _source(self, code: CodeType) -> str | None:
        """Return a function's source, if it still compiles to this code. Unlike bytecode, it suits every Python."""
        if code.co_filename not in self._trees:
            self._trees[code.co_filename] = [], set()
            with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
                tree = ast.parse("".join(linecache.getlines(code.co_filename)))
                compiled = compile(tree, code.co_filename, "exec", dont_inherit=True)
                self._trees[code.co_filename] = list(ast.walk(tree)), set(_nested_code(compiled))
        nodes, codes = self._trees[code.co_filename]
        functions = (node for node in nodes if isinstance(node, ast.FunctionDef | ast.Lambda))
        found = [
            one for one in functions if [*getattr(one, "decorator_list", ()), one][0].lineno == code.co_firstlineno
        ]
        return ast.unparse(found[0]) if code in codes and len(found) == 1 else None


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested_code(constant)
