"""Where, with what and for how long trials were computed: one line of JSON for each run, beside its trials."""

import json
import os
import platform
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import icsim

RUNS = "runs.jsonl"
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "networkx", "pandas", "matplotlib", "joblib")


@cache
def environment() -> dict[str, Any]:
    """The versions and hardware of this process."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).partition(":")[2].strip()
    versions = {"icsim": icsim.__version__, "python": platform.python_version()}
    return {
        "hardware": f"{processor}, {os.cpu_count()} cores, {platform.system()} {platform.machine()}",
        "versions": versions | {name: version(name) for name in _LIBRARIES},
    }


@contextmanager
def logged(folder: Path, config: str, workers: Sequence[dict[str, Any]] = ()) -> Iterator[None]:
    """Note a run when it ends, also by Ctrl-C. The note is a courtesy, so failing to write it is no error.

    `workers` are the environments that a cluster's workers have reported by then. The trials ran on their hardware.
    """
    started, clock = datetime.now(UTC).isoformat(timespec="seconds"), time.monotonic()
    try:
        yield
    finally:
        run = {"config": config, "started": started, "seconds": round(time.monotonic() - clock, 1)}
        hardware = "; ".join(sorted({worker["hardware"] for worker in workers}))
        cluster = {"hardware": hardware, "workers": list(workers)} if workers else {}
        add_runs(folder, [run | environment() | cluster])


def add_runs(folder: Path, runs: list[dict[str, Any]]) -> None:
    """Append to a folder's log."""
    with suppress(OSError), (folder / RUNS).open("a", encoding="utf-8") as file:
        file.writelines(json.dumps(run) + "\n" for run in runs)


def read_runs(folder: Path) -> list[dict[str, Any]]:
    """The runs logged in a folder, skipping any damaged line."""
    runs = []
    with suppress(OSError):
        for line in (folder / RUNS).read_bytes().splitlines():
            with suppress(ValueError, TypeError, KeyError, AttributeError):
                run = json.loads(line)
                if run["seconds"] >= 0 and run["hardware"].strip() and run["versions"].items():
                    runs.append(run)
    return runs


def provenance(folders: Iterable[Path]) -> dict[str, Any]:
    """The hardware, versions and time behind some folders' trials; without any log, this machine's."""
    runs = [run for folder in sorted(folders) for run in read_runs(folder)]
    versions: dict[str, list[str]] = {}
    for run in runs or [environment()]:
        for name, used in run["versions"].items():
            versions[name] = sorted({*versions.get(name, []), str(used)})
    seconds: dict[str, float] = {}
    for run in runs:
        config = str(run.get("config"))
        seconds[config] = round(seconds.get(config, 0) + run["seconds"], 1)
    hardware = sorted({run["hardware"] for run in runs or [environment()]})
    total = round(sum(seconds.values()), 1)
    return {"hardware": hardware, "versions": versions, "run_seconds": seconds, "total_seconds": total}
