"""What `run` and `census` do."""

import sys
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from icsim.cli.showing import Shelf, draw, say_means
from icsim.cli.terminal import FAILED, INTERRUPTED, note, on_interrupt, progress, say, say_table
from icsim.coding.errors import InputError
from icsim.experiments import census as small
from icsim.experiments import own_solver
from icsim.experiments.config import Config, load_config
from icsim.experiments.provenance import logged
from icsim.experiments.runner import Backlog, run_tasks, workers
from icsim.experiments.store import appending, locked
from icsim.experiments.summary import Summary
from icsim.formats.files import about, check_writable, write_atomically
from icsim.solvers.registry import SOLVERS, find_solver

_MAX_ROWS = 10**8


def say_waiting(path: Path) -> None:
    """Tell the user why nothing is happening."""
    note(f"another run is writing to {path}; waiting for it to end")


class _Stop:
    """Ctrl-C or SIGTERM. Compiled code can swallow the exception or turn it into another, so it is also kept."""

    requested = False

    def request(self) -> None:
        if not self.requested:  # a second one must not break off the clean-up
            self.requested = True
            raise KeyboardInterrupt

    def check(self) -> None:
        if self.requested:
            raise KeyboardInterrupt


def run(
    configs: tuple[str, ...],
    trials: int | None,
    paper: bool,
    jobs: int | None,
    seed: int | None,
    results: Path,
    figures: Path,
    scheduler: str | None,
) -> None:
    """Check every config first, so that a mistake in the last one does not surface hours later."""
    stop, shelf, failed = _Stop(), Shelf(results), False
    try:
        with on_interrupt(stop.request), ExitStack() as stack:
            loaded = [load_config(source, seed) for source in configs]
            counts = [_trial_count(config, trials, paper) for config in loaded]
            for config in loaded:
                _check_ready(config, results, figures)
            stack.enter_context(workers(jobs, scheduler))
            for config, count in zip(loaded, counts, strict=True):
                _fill(config, count, shelf, stop)
                summary = shelf.summary(config)
                failed |= _conclude(summary, results, figures)
                stop.check()
    except BaseException:
        if not stop.requested:
            raise
        note(f"interrupted; the finished trials are kept in {results}. To resume, run the same command again.")
        sys.exit(INTERRUPTED)
    if failed:
        sys.exit(FAILED)


def _trial_count(config: Config, trials: int | None, paper: bool) -> int:
    if paper and trials:
        raise InputError("--trials and --paper both set the number of trials; give one of them")
    if paper and not config.paper_trials:
        note(f"note: {config.name} has no paper_trials, so its {config.trials} trials are used")
    count = trials or (paper and config.paper_trials) or config.trials
    if count * len(config.cells) > _MAX_ROWS:
        raise InputError(f"{config.name}: that makes more than the limit of {_MAX_ROWS:,} rows; run fewer trials")
    return count


def _check_ready(config: Config, results: Path, figures: Path) -> None:
    check_writable(config.trials_path(results))
    check_writable(figures / f"{config.name}.png")
    for entry in config.entries:
        if entry.is_users:
            with about(f"{config.name}: solvers"):
                own_solver.load(entry)


def _fill(config: Config, trials: int, shelf: Shelf, stop: _Stop) -> None:
    path = config.trials_path(shelf.results)
    with locked(path, say_waiting):
        backlog = Backlog(config.cells, trials, shelf.rows(path))
        with appending(path) as append:  # which repairs a torn last row, also when there is nothing to add
            if not len(backlog):
                return
            with logged(path.parent, config.name), progress(config.name, len(backlog)) as advance:

                def record(rows: str) -> None:
                    stop.check()  # or a trial that the interruption broke would be stored as failed
                    append(rows)
                    advance(rows.count("\n"))

                run_tasks(backlog, record)


def _conclude(summary: Summary, results: Path, figures: Path) -> bool:
    """Print and write a config's results. Returns whether any trial failed."""
    config, paths = summary.config, [summary.config.trials_path(results)]
    if not summary.is_empty:
        say_means(summary)
        paths.append(paths[0].with_name(f"{config.name}.summary.csv"))
        write_atomically(paths[-1], summary.csv())
        paths += draw(summary, figures, always=False)
    say("wrote " + ", ".join(map(str, paths)) + "\n")
    causes = Counter((sample.cell.entry.label, error) for sample in summary.samples for error in sample.errors)
    for (label, cause), count in causes.most_common(5):
        note(f"{label} failed {count} time{'s' * (count > 1)}: {cause}")
    if causes:
        note(f"{causes.total()} failed trials are left out of the means, and are tried again on the next run")
    return bool(causes)


def census(vertices: int, solvers: tuple[str, ...], jobs: int | None, results: Path) -> None:
    """Survey the digraphs, write a row for each, and print the totals."""
    names = list(dict.fromkeys(solvers)) or [name for name in SOLVERS if name == "best" or not SOLVERS[name].is_ours]
    for name in names:
        find_solver(name)
    check_writable(path := results / "census.csv")
    by_size = [small.digraphs(n) for n in range(1, vertices + 1)]
    graphs, records = [has for group in by_size for has in group], []
    with workers(jobs, None), progress("census", len(graphs), "digraphs") as advance:
        for record in small.census(graphs, names):
            records.append(record)
            advance(1)
    write_atomically(path, pd.DataFrame(records).to_csv(index=False, float_format="%g", lineterminator="\n"))
    say(f"{len(graphs):,} digraphs on 1 to {vertices} vertices: {', '.join(str(len(group)) for group in by_size)}")
    fractional = [record for record in records if record["rate_at_block_2"]]
    reached = sum(record["rate_at_block_2"] == record["polymatroid_bound"] for record in fractional)
    say(f"{len(fractional)} have a fractional bound; best reaches it on {reached} of them at block length 2\n")
    say_table(["solver", "optimal", "longer", "not certified"], ((name, *small.tally(records, name)) for name in names))
    say(f"wrote {path}")
