"""Compare fresh trials of the regression configs with our own recorded lengths on the same graphs.

Usage: python tests/drift.py compare|record RESULTS

There is no allowance. On the recording machine every length repeats. Another processor rounds differently, which
changes single searches as often one way as the other, so a mean change passes only within its sampling error.
"""

import csv
import math
import sys
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from icsim.cli.terminal import say_table
from icsim.experiments.results import ResultsStore
from icsim.paper.reference import load_with_paper
from icsim.paper.verdicts import relative_change

REGRESSION = Path(__file__).with_name("regression")
RECORDED = REGRESSION / "recorded.csv"
FALSE_ALARMS = 0.002  # on another processor: shared among the solvers, and once more among the points
NEVER_PASSES = 0.02  # a solver's drift, however much its searches scatter


class Place(NamedTuple):
    config: str
    point: str
    label: str


class Lengths(NamedTuple):
    method: str
    values: np.ndarray


class Drift(NamedTuple):
    subject: str
    graphs: int
    changed: int
    drift: float
    tolerance: float

    @property
    def passes(self):
        return self.drift == 0 or abs(self.drift) < self.tolerance


def lengths_in(results, configs):
    """The lengths of the configs' stored trials."""
    store = ResultsStore(results)
    return {
        Place(config.name, str(sample.case.point), sample.case.solver.label): Lengths(
            sample.case.solver.method, sample.columns["length"].astype(int)
        )
        for config in map(load_with_paper, configs)
        for sample in store.summary(config).samples
    }


def read_recorded(path=RECORDED):
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))[1:]
    return {Place(*place): Lengths(method, np.array(values.split(), int)) for *place, method, values in rows}


def record(lengths, path=RECORDED):
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*Place._fields, "method", "lengths"])
        writer.writerows([*place, method, " ".join(map(str, values))] for place, (method, values) in lengths.items())


def unmatched(fresh, recorded):
    """The places that one side lacks, or at which their trials are not as many."""
    counts = [{place: len(lengths.values) for place, lengths in side.items()} for side in (fresh, recorded)]
    return [place for place in fresh | recorded if counts[0].get(place) != counts[1].get(place)]


def drifts(fresh, recorded):
    """The drift of each solver over all its graphs, and then at each point. All places must match."""
    places_of = defaultdict(list)
    for place in fresh:
        places_of[recorded[place].method].append(place)

    def drift(subject, places, risk, most):
        now, then = (np.concatenate([side[place].values for place in places]) for side in (fresh, recorded))
        sampling = relative_change(now, then).sampling(risk / 2)
        share = (now.sum() - then.sum()) / then.sum()
        return Drift(subject, len(now), int((now != then).sum()), share, min(sampling, most))

    solvers = [drift(name, places, FALSE_ALARMS / len(places_of), NEVER_PASSES) for name, places in places_of.items()]
    points = [drift(" ".join(place), [place], FALSE_ALARMS / len(fresh), math.inf) for place in fresh]
    return solvers, points


def compare(fresh, recorded):
    """Print the drifts, and return whether all of them pass."""
    if missing := unmatched(fresh, recorded):
        print(
            f"the trials of {' '.join(missing[0])} do not match those recorded; after changing a config, `make record`"
        )
        return False
    solvers, points = drifts(fresh, recorded)
    shown = solvers + [point for point in points if not point.passes]
    rows = (
        (d.subject, d.graphs, d.changed, f"{d.drift:+.2%}", f"{d.tolerance:.2%}", "pass" if d.passes else "FAIL")
        for d in shown
    )
    say_table(["against our recorded lengths", "graphs", "changed", "drift", "tolerance", "result"], rows)
    if all(drift.passes for drift in shown):
        return True
    print("If the change is meant, raise the solver's revision and do `make record`.")
    return False


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in ("compare", "record"):
        sys.exit(__doc__)
    stored = lengths_in(Path(sys.argv[2]), sorted(REGRESSION.glob("*.yaml")))
    if sys.argv[1] == "record":
        record(stored)
    elif not compare(stored, read_recorded()):
        sys.exit(1)
