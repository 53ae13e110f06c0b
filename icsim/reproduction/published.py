"""A folder of summaries, as `icsim report --summaries` writes it. The project's own is results/published."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from icsim.errors import InputError
from icsim.experiments.analysis.summary import Summary
from icsim.files import write_atomically
from icsim.formats.escapes import as_cell
from icsim.reproduction.findings import COLUMNS, Finding, verdict
from icsim.reproduction.headline import differences

NOT_IN_THE_PAPER = "not in the paper"
_RECORD, _FINDINGS = "run.json", "findings.csv"
_BY_CONFIG = ("verdicts", "differences", "sources")  # the keys of the record that have an item for each config
_PACKAGE = Path(__file__).parents[1]
# A wheel holds the record inside the package, and a checkout beside it.
_PUBLISHED = _PACKAGE / "published" if (_PACKAGE / "published").is_dir() else _PACKAGE.parent / "results" / "published"


class Checked(NamedTuple):
    """A config's trials, the findings on them, and the versions that computed them."""

    summary: Summary
    findings: Sequence[Finding]
    versions: Mapping[str, Sequence[str]]


class Published(NamedTuple):
    """What the published run found for a config."""

    word: str
    differences: str
    source: str  # its version, seed and trials


def published_verdicts() -> Mapping[str, Published]:
    """The verdicts that ship with icsim, by the name of their config."""
    record = _read_record(_PUBLISHED)
    return {
        name: Published(re.split(r" \(|;", record["verdicts"][name])[0], record["differences"][name], source)
        for name, source in record["sources"].items()
    }


def write_summaries(folder: Path, results: Sequence[Checked], origin: dict[str, Any]) -> None:
    """Write these configs' means, findings and verdicts. Those of other configs stay, each with its own source."""
    record, names = _read_record(folder), [result.summary.config.name for result in results]
    kept = _read_findings(folder)
    for name, (summary, findings, versions) in zip(names, results, strict=True):
        write_atomically(folder / f"{name}.csv", summary.csv())
        judged = verdict(findings) if summary.config.paper else NOT_IN_THE_PAPER
        record["verdicts"][name] = f"{judged}; {summary.trials_text}"
        record["differences"][name] = differences(findings)
        releases = " and ".join(versions.get("icsim", ["of unknown version"]))
        record["sources"][name] = f"icsim {releases}, seed {summary.config.seed}, {summary.trials_text}"

    rows = [row for row in kept if row[0] not in map(as_cell, names)]
    for name, result in zip(names, results, strict=True):
        rows += [list(map(as_cell, (name, *finding.cells))) for finding in result.findings]
    table = pd.DataFrame(rows, columns=["config", *COLUMNS])
    write_atomically(folder / _FINDINGS, table.to_csv(index=False, lineterminator="\n"))
    write_atomically(folder / _RECORD, json.dumps({"format": 1} | origin | record, indent=1) + "\n")


def _read_record(folder: Path) -> dict[str, dict[str, str]]:
    path = folder / _RECORD
    try:
        record = json.loads(path.read_bytes()) if path.exists() else {}
        return {key: dict(record.get(key, {})) for key in _BY_CONFIG}
    except (OSError, ValueError, TypeError, AttributeError):
        raise _damaged(path) from None


def _read_findings(folder: Path) -> list[list[str]]:
    path = folder / _FINDINGS
    try:
        return pd.read_csv(path, dtype=str, na_filter=False)[["config", *COLUMNS]].to_numpy().tolist()
    except (FileNotFoundError, NotADirectoryError):
        return []
    except (OSError, ValueError, KeyError):
        raise _damaged(path) from None


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: it is not as `icsim report --summaries` wrote it; restore it, or move it away")
