"""The time of `icsim run fig6`, beside that of release 0.3.0.

Usage: python benchmarks/beside_release.py [--release PATH] [--trials 150] [--jobs J]

PATH is the `icsim` command of an installation of the release. Without it, the release's commit is exported from git and
run on this environment's packages. Each version first runs a few trials, so that its kernels are compiled. They are
then timed in turns, twice each, from an empty results folder.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import table, timed

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "6b7f605"
THIS = [sys.executable, "-m", "icsim"]


def seconds(command: list[str], source: Path | None, flags: list[str]) -> float:
    """Return the wall time of one run in an empty folder, with icsim imported from `source` if that is given."""
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    with tempfile.TemporaryDirectory() as folder:
        arguments = [*command, "run", "fig6", *flags]
        return timed(subprocess.run, arguments, cwd=folder, env=environment, check=True, capture_output=True)[1]


def export_release(folder: Path) -> Path:
    """Write the release's files into a folder, and return it."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--release", type=Path)
    parser.add_argument("--trials", default="150")
    parser.add_argument("--jobs")
    given = parser.parse_args()
    jobs = ["--jobs", given.jobs] if given.jobs else []
    with tempfile.TemporaryDirectory() as scratch:
        release = ([str(given.release.absolute())], None) if given.release else (THIS, export_release(Path(scratch)))
        versions = release, (THIS, None)
        for command, source in versions:
            seconds(command, source, ["--trials", "2", *jobs])
        rounds = [[seconds(*version, ["--trials", given.trials, *jobs]) for version in versions] for _ in range(2)]
    rows = ([given.trials, f"{old:.1f}", f"{new:.1f}", f"{old / new:.2f}"] for old, new in rounds)
    table(["Trials at each point", "Release 0.3.0 (s)", "This version (s)", "Ratio"], rows)
