"""Checks that keep an output from replacing a file that the user cannot get back.

No output replaces an input of the same command, or stored results. An output whose name icsim chose replaces only a
file that icsim wrote. Any other file that the user names may be replaced.
"""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from icsim.errors import InputError
from icsim.files import as_path, check_writable, is_standard_input

CREATOR = "icsim"  # in the metadata of figures: the `Software` of a PNG, and the `Creator` of a PDF or an SVG

_PICTURES = (".png", ".pdf", ".svg")
_STORED_NAMES = {"trials.csv", "runs.jsonl", "journal.jsonl"}
_TRIALS_HEADER = re.compile(rb"(\xef\xbb\xbf)?format,model,.*,key,status\r?\n")
_SAMPLE_BYTES = 1 << 16  # read from each end of a file to recognize it

# Patterns that match the files which any release has written under a name of its own choice.
_SIGNATURES = {
    ".csv": rb"\A(.*\btrials,failed,|config,status,subject,|digraph6,n,acyclic_bound,|rate,1[,\n])",
    ".d6": rb"\A&@\?\n(&A.\n){3}|\A&@\?\n\Z",  # the census starts with the digraphs on one and two vertices
    ".html": rb"<title>icsim report",
    ".json": rb'\A\{\s*"format": \d+,\s*"(hardware|versions|verdicts)"',
    ".pdf": rb"/Creator \(icsim\b",
    ".png": rb"tEXtSoftware\0icsim\b",
    ".svg": rb"<dc:title>icsim\b",
}
# Releases up to 0.3 did not sign their figures. They wrote a PDF without a date and a PNG at 160 dots per inch
# (6,299 per metre), neither of which matplotlib does by default.
_MATPLOTLIB_PNG_AT_160_DPI = re.compile(rb"tEXtSoftware\0Matplotlib.*pHYs\0\0\x18\x9b", re.DOTALL)


def check_outputs(
    named: Iterable[Path | None] = (), *, automatic: Iterable[Path] = (), inputs: Iterable[Path | None] = ()
) -> None:
    """Raise InputError if an output cannot be written, or would replace a file that must be kept.

    Call this before the work that produces the outputs. Entries that are None are ignored.

    Args:
        named: The outputs whose names the user gave.
        automatic: The outputs whose names icsim chose, even if the user gave their folder.
        inputs: The files that the command reads, including a config and the files that it names.
    """
    chosen = [as_path(path) for path in automatic]
    sources: dict[object, Path] = {identity: path for path in inputs if path and (identity := _identity(path))}
    targets = set()
    for path in [*(as_path(path) for path in named if path), *chosen]:
        check_writable(path)
        if path.exists() and not path.is_file():  # writing to a terminal or a pipe replaces nothing
            continue
        remedy = "choose another folder for the output" if path in chosen else "choose another name"
        if source := sources.get(_identity(path.absolute())):
            raise InputError(f"{path}: writing there would overwrite the input {source}; {remedy}")
        target = Path(os.path.realpath(path))
        if {path.name.lower(), target.name.lower()} & _STORED_NAMES or _TRIALS_HEADER.match(_sample(path)):
            raise InputError(f"{path}: icsim stores results in this file, which no output may replace; {remedy}")
        if path in chosen and path.exists() and not is_written_by_icsim(path):
            raise InputError(f"{path} exists and was not written by icsim; move it away, or {remedy}")
        if target in targets:
            raise InputError(f"{path} is named for two outputs; choose another name for one")
        targets.add(target)


def check_picture(path: Path) -> None:
    """Raise InputError unless a figure can be written under this name."""
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"{path}: the name must end in one of {', '.join(_PICTURES)}")
    check_outputs([path])


def is_written_by_icsim(path: Path) -> bool:
    """Check whether a file is a figure, summary, report or census table from any release of icsim."""
    suffix, sample = path.suffix.lower(), _sample(path)
    if suffix in _SIGNATURES and re.search(_SIGNATURES[suffix], sample):
        return True
    if suffix == ".pdf":
        return b"/Creator (Matplotlib" in sample and b"/CreationDate" not in sample and b"/Type3" not in sample
    if suffix == ".png" and _MATPLOTLIB_PNG_AT_160_DPI.search(sample):
        return b"tEXtKeywords" in sample or is_written_by_icsim(path.with_suffix(".pdf"))
    return False


def _identity(path: Path) -> tuple[int, int] | None:
    """Return the device and inode of a file, which all links to it share, or None if it does not exist."""
    try:  # standard input may be redirected from a file
        status = os.stat("/dev/stdin" if is_standard_input(path) else as_path(path))
    except (OSError, ValueError):  # the "path" may be a problem written out as text
        return None
    return status.st_dev, status.st_ino


def _sample(path: Path) -> bytes:
    """Return the start and the end of a file, or nothing if it cannot be read."""
    try:
        with path.open("rb") as file:
            start = file.read(_SAMPLE_BYTES)
            file.seek(max(len(start), path.stat().st_size - _SAMPLE_BYTES))
            return start + file.read(_SAMPLE_BYTES)
    except OSError:
        return b""
