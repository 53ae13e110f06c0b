"""The work of the commands in `solve.py` that find, check and compare codes. They import it when they run."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from icsim.applications.answers import Answer, Request
from icsim.applications.verify import KINDS, check_code
from icsim.bounds.notation import style_of
from icsim.cli.terminal import FAILED, INTERRUPTED, note, say, say_table
from icsim.coding.code_files import ReadAs, write_document
from icsim.coding.wording import NUMERICAL, with_decimals
from icsim.errors import VerificationError, on_interrupt
from icsim.fields import find_field
from icsim.files import write_atomically
from icsim.io.pda import PdaProblem, arrange_demands, array_of, array_text
from icsim.io.problems import place_of, split_number
from icsim.jit import on_first_miss
from icsim.outputs import check_outputs, check_picture
from icsim.problem import check_one_server
from icsim.search import Search

_PATIENCE = 5  # seconds, after which the user is told that the search can be cut short


def run_search(
    kind: str,
    file: Path,
    format: str | None,
    field: str,
    seed: int,
    effort: float | None,
    time_limit: float | None,
    jobs: int,
    output: Path | None,
    as_json: bool,
    complement: bool = False,
    directed: bool | None = None,
    proof: Path | None = None,
    draw: Path | None = None,
    drawing: str = "broadcast",
    pda: Path | None = None,
    **arguments: Any,
) -> None:
    """Search, print and write an answer of one of `KINDS`, and exit. The other `arguments` are those of a `Request`."""
    from icsim.solvers.api import new_search  # here, since `verify` uses this module and needs no solver

    how = ReadAs(complement, directed, format)
    request = Request({} if effort is None else {"effort": effort}, **arguments)
    if draw:
        check_picture(draw)
    if proof:
        style_of(proof)
    check_outputs([output, draw, pda, proof], inputs=[split_number(file)[0]])
    subject, description = KINDS[kind].read(file, how)
    if kind == "index" and isinstance(subject, PdaProblem) and not request.sizes:
        kind = "pda"
    if pda:
        arrange_demands(subject)  # a problem that fits no array is refused before the search
    search = new_search(seed, field, time_limit, 1 if effort is None else effort, jobs)
    with _interruptible(search), _compiling_ahead(search, request):
        (note if as_json else say)(f"read {place_of(file)}: {description}")
        answer = KINDS[kind].find(subject, search, request)

    try:
        say(*[json.dumps(answer.to_document(how))] if as_json else answer.describe())
    finally:  # the files are written even if standard output fails
        if output:
            write_document(output, answer.to_document(how))
            note(f"wrote {output}")
        _write_proof(answer, proof)
        if draw:
            from icsim.plotting.diagrams import draw_answer

            draw_answer(answer, drawing, draw)
            note(f"wrote {draw}")
        if pda:
            write_atomically(pda, array_text(array_of(answer.result.problem, answer.result.encoder, answer.block)))
            note(f"wrote {pda}")
    if search.clock.interrupted:
        note("interrupted: this is the best answer so far")
        sys.exit(INTERRUPTED)
    if not answer.is_solved:
        sys.exit(FAILED)


def run_verify(
    file: Path, code_file: Path, exact: bool, field: str | None, effort: float, proof: Path | None, **reading: Any
) -> None:
    """Check a code file or an encoder against a problem file, and print the verdict."""
    if proof:
        style_of(proof)
    check_outputs([proof], inputs=[split_number(file)[0], code_file])
    answer, remarks = check_code(file, code_file, ReadAs(**reading), field, effort, Answer, say)
    if exact and not answer.exact:
        raise VerificationError(f"the code passes the tests in floating point, but is {NUMERICAL}")
    say(*answer.verdict(), *remarks)
    _write_proof(answer, proof)
    if exact and answer.unproved:
        raise VerificationError(answer.unproved)


def run_compare(
    file: Path, field: str, seed: int, effort: float, time_limit: float | None, as_json: bool, **reading: Any
) -> None:
    """Print the rate of each scheme and bound on the problem in a file."""
    from icsim.solvers.api import compare_schemes

    arithmetic = find_field(field)
    problem, description = KINDS["index"].read(file, ReadAs(**reading))
    check_one_server(problem, "compare")
    (note if as_json else say)(f"read {place_of(file)}: {description}")
    rows = compare_schemes(problem, field, seed, effort, time_limit)
    if as_json:
        results = [row._asdict() | {"rate": str(row.rate), "value": float(row.rate)} for row in rows]
        say(json.dumps({"field": arithmetic.name, "results": results}))
        return
    cells = ((row.name, with_decimals(row.rate), row.block or "", row.meaning) for row in rows)
    say_table(["name", "rate", "block", "is"], cells)
    say(f"The codes are over {arithmetic.title}. Each code and each bound's witness was checked.")


def _write_proof(answer: Answer, path: Path | None) -> None:
    """Write the proof of a verified answer's bound, if a path is given."""
    if path is None:
        return
    if (text := answer.converse(style_of(path))) is None:
        note(f"note: this answer has no witness of a bound, so {path} was not written")
        return
    write_atomically(path, text)
    note(f"wrote {path}")


@contextmanager
def _interruptible(search: Search) -> Iterator[None]:
    """Let a first Ctrl-C end the search with its best answer, and a second one abandon it."""

    def interrupt() -> None:
        if search.clock.interrupted:
            raise KeyboardInterrupt
        search.clock.interrupted = True

    reminder = threading.Timer(_PATIENCE, note, ["still searching; Ctrl-C ends it with the best answer so far"])
    try:
        with on_interrupt(interrupt):
            reminder.start()
            yield
    finally:
        reminder.cancel()


@contextmanager
def _compiling_ahead(search: Search, request: Request) -> Iterator[None]:
    """Report the first kernel that must be compiled, and compile on another core those that `best` needs last."""
    parts = ["bounds", "short-codes"] if search.arithmetic.order else ["factored", "bounds"]
    parts.append("groups" if request.block == 1 else "time-sharing")
    processes: list[subprocess.Popen[bytes]] = []

    def begin() -> None:
        note("compiling the search for this processor; it takes some seconds, and is kept for later runs")
        if request.solver == "best" and (os.cpu_count() or 1) > 1:
            # -P keeps the user's own files out of the import path.
            command, nowhere = [sys.executable, "-P", "-m", "icsim.solvers.warm_up", *parts], subprocess.DEVNULL
            with suppress(OSError):
                processes.append(subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere))

    try:
        with on_first_miss(begin):
            yield
    finally:
        for process in processes:
            process.kill()
            process.wait()
