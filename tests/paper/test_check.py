"""The comparison with the paper can fail, and says how much it could have seen."""

import re

import numpy as np
import pytest
from invented import ONE_POINT, invented
from oracles import stored_rows

from icsim import InputError
from icsim.experiments.config import load_config
from icsim.paper.check import check
from icsim.paper.reference import load_with_paper, paper_curves
from icsim.paper.verdicts import Scope, Status, verdict


@pytest.fixture(autouse=True)
def _no_drawing(monkeypatch):
    monkeypatch.setattr("icsim.plotting.export.save_chart", lambda *_, **__: [])  # it is slow, and tested by itself


def statuses(summary, scope=None):
    return {finding.status for finding in check(summary) if scope in (None, finding.scope)}


def papers(config):
    """Return a function that gives the paper's value for a case."""
    curves = paper_curves(config)
    return lambda case: curves.mean(case.point, case.solver.label).value


def around(mean, trial, deviation=0):
    """Whole numbers whose mean over 20 trials is nearly `mean`."""
    return int(mean + (trial % 20 + 0.5) / 20) + deviation * (-1) ** trial


def test_missing_or_few_trials_never_pass(cli, write):
    assert "UNDECIDED" in cli("check", "fig7", status=1).stdout
    assert "first do `icsim run" in cli("check", status=2).stderr
    for name in ("fig7", "fig10", "fig12", "fig20", "beyond_fig6"):
        assert statuses(invented(write, load_config(name), lambda *_: {}, trials=9)) - {Status.UNCHECKED} == {
            Status.TOO_FEW
        }


@pytest.mark.parametrize(
    ("lengths", "deviations", "status"),
    [
        ((31, 32), "", Status.PASS),
        ((32, 33), "", Status.FAIL),
        ((29, 29), "", Status.FAIL),
        ((32, 33), "{solver: ap, n: 100, p: 0.2, measured: 32.5, reason: for the test}", Status.DEVIATION),
        ((31, 32), "{solver: ap, n: 100, p: 0.2, measured: 32.5, reason: for the test}", Status.DEVIATION),
        ((34, 35), "{solver: ap, n: 100, p: 0.2, measured: 32.5, reason: for the test}", Status.FAIL),
    ],
)
def test_the_allowance_and_known_deviations(write, lengths, deviations, status):
    config = load_config(write("c.yaml", ONE_POINT + f"paper: {{figure: 6, deviations: [{deviations}]}}"))
    summary = invented(write, config, lambda _, t: {"length": lengths[t % 2]}, 400)
    assert [finding.status for finding in check(summary, gains=False)] == [status]


def test_a_histogram_with_the_right_mean_and_the_wrong_shape_fails(write):
    config = load_config(write("c.yaml", ONE_POINT + "plot: {kind: histogram}\npaper: {figure: 7}"))
    findings = check(invented(write, config, lambda _, t: {"length": (26, 35)[t % 2]}, 300))
    assert [finding.status for finding in findings[:2]] == [Status.PASS, Status.FAIL]


def test_a_histogram_that_passes_only_when_shifted_says_so(write):
    config = load_config(write("c.yaml", ONE_POINT + "plot: {kind: histogram}\npaper: {figure: 7}"))
    lengths = np.repeat(
        *np.array([(v.length, round(300 * v.value)) for v in paper_curves(config).at(config.points[0], "ap")]).T
    )
    same = check(invented(write, config, lambda _, t: {"length": lengths[t]}, 300), gains=False)[1]
    assert (same.status, same.ours, same.note) == (Status.PASS, "0.00", "")
    shifted = check(invented(write, config, lambda _, t: {"length": lengths[t] + (t % 3 > 0)}, 300), gains=False)[1]
    assert shifted.status == Status.PASS
    assert float(shifted.ours) > float(shifted.tolerance)
    assert re.fullmatch(r"passes only by the allowance: 0\.0\d after shifting the lengths by up to 0\.77", shifted.note)


def without_deviations(name):
    config = load_config(name)
    config.paper["deviations"] = []
    return config


@pytest.mark.parametrize(("power", "status"), [(1, Status.PASS), (-1, Status.FAIL)])
def test_claims_about_time(write, power, status):
    def seconds(cell, trial):
        return {"seconds": (cell.point.parameters["n"] * (500 if cell.solver.method == "svdap" else 1.0)) ** power}

    assert statuses(invented(write, without_deviations("fig17"), seconds)) == {status}


@pytest.mark.parametrize(
    ("listed", "others", "expected"),
    [
        (2.0, 0.5, [Status.PASS, Status.DEVIATION]),
        (9.0, 0.5, [Status.PASS, Status.FAIL]),
        (2.0, 2.0, [Status.FAIL, Status.DEVIATION]),
    ],
)
def test_a_deviation_in_speed_excuses_only_its_own_point(write, listed, others, expected):
    text = """
    graph: {model: gnp, n: [10, 30, 50], p: 0.2}
    solvers: [ap, dirap]
    plot: {kind: seconds}
    paper:
      figure: 11
      claims: [{solver: dirap, faster_than: ap}]
      deviations: [{solver: dirap, n: 10, p: 0.2, measured: 0.5, reason: for the test}]
    """

    def seconds(cell, trial):
        return {} if cell.solver.method == "ap" else {"seconds": listed if cell.point.parameters["n"] == 10 else others}

    findings = check(invented(write, load_config(write("c.yaml", text)), seconds))
    assert [finding.status for finding in findings] == expected


@pytest.mark.parametrize(
    ("listed", "factor", "word"),
    [(None, 1, "holds"), (None, 0.1, "FAILS"), (1.45, 1, "deviates"), (1.45, 1.45, "deviates"), (1.45, 2, "FAILS")],
)
def test_iterations_are_compared_by_value_and_a_listed_deviation_never_holds(write, listed, factor, word):
    config = load_config(
        write("c.yaml", CURVE.replace("greedy", "ap").replace("6", "23") + "\nplot: {kind: iterations}")
    )
    config.paper["deviations"] = [{"solver": "ap", "p": 0.2, "measured": listed, "reason": "for the test"}] * bool(
        listed
    )
    paper = papers(config)
    summary = invented(write, config, lambda cell, _: {"iterations": round(factor * paper(cell))}, 10)
    assert verdict(check(summary)).startswith(word)


def test_a_rare_long_search_does_not_fail_a_ratio_of_times(write):
    def seconds(cell, trial):
        slow = 5 + 200 * (trial == 0)  # the mean is 10, under half of the ratio that is listed
        return {"seconds": cell.point.parameters["n"] * (slow if cell.solver.method == "svdap" else 1.0)}

    config = load_config("fig17")
    config.paper["deviations"][0]["measured"] = 27
    findings = check(invented(write, config, seconds))
    assert [finding.status for finding in findings if "as in the paper" in finding.subject] == [Status.DEVIATION]


def test_what_has_no_reference_is_named(cli, write):
    text = "graph: {model: gnp, n: [100, 15], p: 0.2}\nsolvers: [greedy, {name: mds, label: mine}]\npaper: {figure: 6}"
    invented(write, load_config(write("c.yaml", text)), lambda _, t: {"length": around(34.65, t)})
    output = cli("check", "c.yaml").stdout
    assert re.match(r"config +verdict .*\nc +holds +1 of 1 .* greedy at 1 of 2 points, mine\n", output)
    assert "c holds as far as it was checked:" in output
    assert "mine was not checked (at n=100 p=0.2, the paper's figure 6 has only ap, ldg, greedy)" in output


def test_a_check_of_nothing_fails(cli, write):
    invented(
        write, load_config(write("c.yaml", ONE_POINT.replace("[ap]", "[mds]") + "paper: {figure: 6}")), lambda *_: {}
    )
    assert "NOT CHECKED" in cli("check", "c.yaml", status=1).stdout
    assert "d.yaml: it names nothing" in cli("check", "fig7", write("d.yaml", ONE_POINT), status=2).stderr


@pytest.mark.parametrize(("ratio", "word"), [(500, "deviates"), (40, "deviates"), (2, "FAILS"), (5000, "FAILS")])
def test_a_ratio_of_times_is_compared_with_the_papers(write, ratio, word):
    def seconds(cell, _):
        return {"seconds": cell.point.parameters["n"] * (ratio if cell.solver.method == "svdap" else 1.0)}

    assert verdict(check(invented(write, load_config("fig17"), seconds, 10))).startswith(word)


@pytest.mark.parametrize(("ldg", "status"), [(0.5, Status.DEVIATION), (2.0, Status.DEVIATION), (9.0, Status.FAIL)])
def test_the_reversed_order_of_ldg_and_greedy_is_reported(write, ldg, status):
    summary = invented(
        write, load_config("fig11"), lambda cell, _: {"seconds": ldg if cell.solver.label == "ldg" else 1.0}, 10
    )
    assert {f.subject: f.status for f in check(summary)}["ldg is faster than greedy"] == status


@pytest.mark.parametrize(
    ("listed", "power", "status"),
    [
        (False, 1, Status.PASS),
        (True, 1, Status.DEVIATION),
        (True, -0.1, Status.DEVIATION),
        (True, -1, Status.FAIL),
        (False, -0.1, Status.FAIL),
    ],
)
def test_a_time_that_does_not_grow_is_excused_only_as_far_as_it_is_listed(write, listed, power, status):
    config = load_config("fig22")
    config.paper["deviations"] = [{"solver": "ap", "against": "n", "measured": 0.8, "reason": "for the test"}] * listed
    summary = invented(write, config, lambda cell, _: {"seconds": cell.point.parameters["n"] ** power}, 10)
    assert statuses(summary) == {status}


@pytest.mark.parametrize(("name", "status"), [("fig17", Status.PASS), ("printed_fig17", Status.FAIL)])
def test_a_figure_is_judged_by_the_times_that_it_plots(write, name, status):
    def times(cell, _):
        return {"printed_seconds": cell.point.parameters["n"] * (500.0 if cell.solver.method == "svdap" else 1.0)}

    assert statuses(invented(write, without_deviations(name), times, 10)) == {status}


def test_the_iterations_of_dirap_are_reported_under_both_stall_rules(write):
    def iterations(cell, _):
        return {"iterations": {"ap": 60, "dirap": 20}.get(cell.solver.label, 30)}

    findings = check(invented(write, load_config("sensitivity_dirap"), iterations, 10))
    assert [f.ours[:9] for f in findings if "fewer iterations" in f.subject] == ["3.0 times", "2.0 times"]


CURVE = "graph: {model: gnp, n: {from: 10, to: 100, step: 10}, p: 0.2}\nsolvers: [greedy]\npaper: {figure: 6}"


@pytest.mark.parametrize(("bias", "status"), [(0, Status.PASS), (0.06, Status.FAIL), (-0.06, Status.FAIL)])
def test_a_bias_that_no_point_shows_fails_the_curve(write, bias, status):
    config = load_config(write("c.yaml", CURVE))
    paper = papers(config)
    summary = invented(write, config, lambda cell, t: {"length": around((1 + bias) * paper(cell), t, 2)}, 40)
    assert statuses(summary, Scope.CURVE) == {status}
    assert sum(f.status == Status.FAIL for f in check(summary) if f.scope == Scope.POINT) <= 3


def test_the_stated_gap_is_the_smallest_that_fails(write):
    config = load_config(write("c.yaml", CURVE.replace("from: 10", "from: 60")))
    paper = papers(config)

    def curve(bias):
        summary = invented(write, config, lambda cell, t: {"length": around((1 + bias) * paper(cell), t, 1)})
        findings = check(summary)
        assert f"smallest detectable gap: {findings[-1].detects:.1%} in a curve" in verdict(findings)
        return findings[-1]

    stated = curve(0).detects
    assert [curve(stated + more).status for more in (-0.003, 0.003)] == [Status.PASS, Status.FAIL]


@pytest.mark.parametrize(
    ("figure", "label", "graph"),
    [
        (18, "altmin", "{model: gnp, n: {from: 10, to: 70, step: 10}, p: 0.2}"),
        (13, "dirsvdap", "{model: directed, n: [10, 20, 30, 40], p: 0.6}"),
    ],
)
def test_greedy_under_another_name_fails_at_ten_trials_with_no_baseline_in_the_config(cli, write, figure, label, graph):
    write(
        "c.yaml",
        f"graph: {graph}\nsolvers: [{{name: greedy, label: {label}}}]\ntrials: 10\npaper: {{figure: {figure}}}",
    )
    cli("run", "c.yaml", "--jobs", 1)
    assert "FAILS" in cli("check", "c.yaml", status=1).stdout


def test_a_gain_is_measured_against_greedy_on_the_same_graphs(cli, write):
    text = "graph: {model: gnp, n: 60, p: 0.2}\nsolvers: [ldg]\nexperiment: e\npaper: {figure: 6}"
    write("alone.yaml", text)
    write("both.yaml", text.replace("[ldg]", "[ldg, greedy]"))
    cli("run", "alone.yaml", "--jobs", 1)
    computed = cli("check", "alone.yaml", "--verbose").stdout
    cli("run", "both.yaml", "--jobs", 1)
    rows = stored_rows("results/e/trials.csv")
    ldg, greedy = (np.mean([int(row["length"]) for row in rows if row["method"] == name]) for name in ("ldg", "greedy"))
    assert re.search(rf"gain over greedy +{1 - ldg / greedy:.1%}", computed)


@pytest.mark.parametrize(
    ("mean", "point", "word"),
    [
        (29, Status.PASS, "holds"),
        (30.7, Status.LEVEL, "UNDECIDED"),
        (30.8, Status.LEVEL, "FAILS"),
        (32, Status.FAIL, "FAILS"),
    ],
)
def test_shorter_than_the_paper_means_beyond_sampling_error(write, mean, point, word):
    text = ONE_POINT.replace("[ap]", "[best]")
    config = load_config(write("c.yaml", text + "paper: {figure: 6, claims: [{solver: best, shorter_than: paper}]}"))
    findings = check(invented(write, config, lambda _, t: {"length": around(mean, t)}))
    assert findings[0].status == point
    assert verdict(findings).startswith(word)


def test_a_variant_is_shown_and_not_judged(write):
    text = ONE_POINT.replace("[ap]", "[ap, {name: ap, attempts: 2, label: twice}]") + "paper: {figure: 6}"
    summary = invented(
        write, load_config(write("c.yaml", text)), lambda cell, _: {"length": 62 if cell.solver.options else 31}
    )
    findings = check(summary)
    assert verdict(findings).startswith("holds")
    assert [f.note[:7] for f in findings if f.status == Status.INFO] == ["+100.0%"]


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ("grows_with: n, by: paper", "only with faster_than"),
        ("fewer_iterations_than: dirap", "unknown solver"),
        ("grows_with: n, fewer_iterations_than: ap", "each claim one of"),
    ],
)
def test_a_wrong_claim_is_refused(write, claim, message):
    with pytest.raises(InputError, match=f"c.yaml: paper.claims: .*{message}"):
        load_with_paper(write("c.yaml", ONE_POINT + f"paper: {{figure: 6, claims: [{{solver: ap, {claim}}}]}}"))


def test_savings_are_a_ratio_of_means(write):
    lengths = {"ap": (1, 9), "greedy": (2, 10)}
    summary = invented(write, load_config("fig20"), lambda cell, t: {"length": lengths[cell.solver.method][t % 2]})
    assert summary.plotted(summary.samples[0]).mean == pytest.approx(100 * (1 - 5 / 6))


@pytest.mark.parametrize(("length", "word"), [(58, "holds"), (64, "FAILS")])
def test_a_vector_code_is_compared_with_the_paper_by_its_rate(write, length, word):
    text = ONE_POINT.replace("[ap]", "[{name: best, block: 2}]")
    config = load_config(write("c.yaml", text + "paper: {figure: 6, claims: [{solver: best, shorter_than: paper}]}"))
    assert verdict(check(invented(write, config, lambda *_: {"length": length, "block": 2}))).startswith(word)


@pytest.mark.parametrize("count", ["trials: 6", "precision: 0.0001\nmin_trials: 2\nmax_trials: 6"])
def test_a_slow_solver_may_have_fewer_trials(cli, write, count):
    write("c.yaml", f"graph: {{model: gnp, n: 9, p: 0.5}}\nsolvers: [greedy, {{name: ldg, max_trials: 3}}]\n{count}")
    cli("run", "c.yaml", "--jobs", 1)
    methods = [row["method"] for row in stored_rows("results/c/trials.csv")]
    assert (methods.count("greedy"), methods.count("ldg")) == (6, 3)
    write("c.yaml", ONE_POINT.replace("[ap]", "[{name: ldg, max_trials: 0}]"))
    assert "max_trials" in cli("run", "c.yaml", status=2).stderr


@pytest.mark.parametrize(("place", "word"), [("p: 0.2, against: ldg", "deviates"), ("p: 0.4", "holds")])
def test_a_deviation_that_no_test_covers_counts_if_it_is_in_the_sweep(write, place, word):
    listed = f"paper: {{figure: 6, deviations: [{{solver: ap, {place}, measured: 2, reason: for the test}}]}}"
    summary = invented(write, load_config(write("c.yaml", ONE_POINT + listed)), lambda *_: {"length": 31})
    assert verdict(check(summary, gains=False)).startswith(word)
