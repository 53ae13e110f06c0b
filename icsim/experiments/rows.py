"""A trial as one line of CSV. Workers format their own rows, so this module stays light."""

import csv
import io
import json
from typing import Any

from icsim.experiments.plan import AXES, Cell
from icsim.formats.files import as_cell

FORMAT = 1
IDENTITY = ("model", *AXES, "parameters", "seed", "method", "options", "revision", "key")
MEASURES = ("length", "lower_bound", "iterations", "seconds", "residual", "largest_entry", "decoding_error")
# The status comes last, so that a row which was cut short can never pass for a whole one.
COLUMNS = (
    *("format", "model", *AXES, "parameters", "seed", "trial", "solver", "method", "options", "revision"),
    *(*MEASURES, "certified", "error", "key", "status"),
)
HEADER = ",".join(COLUMNS)
OK, FAILED = "ok", "failed"
_MAX_ERROR = 300


def format_row(cell: Cell, trial: int, measures: dict[str, Any], error: str | None = None) -> str:
    """The line for a finished trial, or for a failed one with its cause."""
    parameters, entry = cell.point.parameters, cell.entry
    others = {name: value for name, value in parameters.items() if name not in AXES}
    # Three digits are all that a spreadsheet keeps of a small number.
    values = {name: f"{value:.3g}" if isinstance(value, float) else value for name, value in measures.items()}
    values |= {name: parameters.get(name) for name in AXES} | {
        "format": FORMAT,
        "model": cell.point.model,
        "parameters": json.dumps(others, sort_keys=True) if others else None,
        "seed": cell.seed,
        "trial": trial,
        "solver": as_cell(entry.label),
        "method": entry.method,
        "options": json.dumps(entry.options, sort_keys=True) if entry.options else None,
        "revision": entry.revision,
        "error": error and as_cell(error)[:_MAX_ERROR],
        "key": cell.key,
        "status": FAILED if error else OK,
    }
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow([values.get(column) for column in COLUMNS])
    return line.getvalue()
