"""`icsim replay`: a stored row's graph and code."""

from pathlib import Path

import click

from icsim.cli import options
from icsim.cli.terminal import note, say
from icsim.errors import InputError, VerificationError


@click.command()
@click.argument("trials_file", metavar="TRIALS.csv", type=options.PATH)
@click.argument("line", type=int)
@click.option("--graph", type=options.PATH, metavar="GRAPH.d6", help="Write the graph, as digraph6.")
@options.output
@click.option("--config", metavar="CONFIG", help="Needed for rows from your own solver, model or files.")
def replay(trials_file: Path, line: int, graph: Path | None, output: Path | None, config: str | None) -> None:
    """Get a stored row's graph and code back.

    LINE counts as an editor does: the header is line 1.
    """
    from icsim.answers.answer import ReadAs
    from icsim.answers.index import IndexAnswer, describe_problem
    from icsim.coding.pieces import AUTO
    from icsim.experiments.run.replay import stored_trial
    from icsim.experiments.run.trial import graph_of, run_trial
    from icsim.files import write_atomically
    from icsim.formats.graphs.graph6 import digraph6
    from icsim.formats.stored.code_files import write_document
    from icsim.solvers.value import BOUND, UNVERIFIED

    cell, trial, row = stored_trial(trials_file, line, config)
    if graph and graph.suffix != ".d6":
        raise InputError(f"--graph {graph}: the name must end in .d6, so that icsim can read it again")
    if output and output.exists() and output.samefile(trials_file):
        raise InputError(f"{output}: writing there would overwrite the trials; choose another name")
    problem = graph_of(cell.point, cell.seed, trial)
    say(f"{cell.entry.method} on {cell.point.model} {cell.point}, trial {trial}: {describe_problem(problem)}")
    if graph:
        if not problem.is_graph:
            raise InputError("--graph: this problem is not a graph, so digraph6 cannot hold it; leave --graph out")
        write_atomically(graph, digraph6(problem.has) + "\n")
        note(f"wrote {graph}")
    if row["kind"] in (BOUND, UNVERIFIED):
        if output:
            raise InputError("-o: this row holds a number and no code; leave -o out")
        say(
            f"the row holds no code, but the {'bound' if row['kind'] == BOUND else 'unverified number'} {row['rate']:g}"
        )
        return
    try:
        code, certified, _ = run_trial(cell, trial, problem)
    except Exception as error:
        raise VerificationError(f"the trial fails: {type(error).__name__}: {error}") from None
    size = f"length {code.length}" + (f" at block length {code.block}" if code.block > 1 else "")
    say(f"{size}, " + ("certified" if certified else "an epsilon-code that could not be certified"))
    if output:
        # Without --graph the code is verified against the user's own file, read as the sweep read it.
        file = None if graph else cell.point.file
        reading = ReadAs(file.complement, file.directed, file.format) if file else ReadAs()
        answer = IndexAnswer(certified or code, is_auto=cell.entry.options.get("block") == AUTO)
        write_document(output, answer.to_document(reading))
        note(f"wrote {output}")
    if row["status"] == "ok" and code.length != row["length"]:
        raise VerificationError(
            f"the row has length {row['length']:g}; another processor or library can round otherwise"
        )
