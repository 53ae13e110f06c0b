"""A config's own reference: an earlier export, or a table of points as people save it."""

import re
from pathlib import Path

import pytest
from invented import invented

from icsim import InputError
from icsim.experiments.config import load_config
from icsim.experiments.tables import summary_csv
from icsim.paper.check import check
from icsim.paper.reference import curves_of, load_with_paper
from icsim.paper.verdicts import Status, word

STUDY = "graph: {model: gnp, n: [10, 20], p: 0.5}\nsolvers: [greedy, ldg]\nreference: curves.csv\n"
POINTS = {("greedy", 10): 4.5, ("greedy", 20): 7.25, ("ldg", 10): 4.25, ("ldg", 20): 7.0}


def read(write, table, study=STUDY):
    write("curves.csv", table)
    config = load_with_paper(write("c.yaml", study))
    curves = curves_of(config)
    return {(v.solver, point.parameters["n"]): v.value for point in config.points for v in curves.at(point)}


@pytest.mark.parametrize(
    "table",
    [
        "solver,n,length\ngreedy,10,4.5\ngreedy,20,7.25\nldg,10,4.25\nldg,20,7\n",
        "Figure 3, digitised\n\nMethod;N;Length (mean);Note\nGreedy;10;4,5;a\n;20;7,25\n;;\nLDG;10;4,25\nLDG;20;7\n",
        "n,greedy,ldg,source\n10,4.5,4.25,fig. 3\n20,7.25,7,fig. 3\n",
        "x\tGreedy\tLDG\n9.98\t4.5\t4.25\n15.1\t6\t6\n20.04\t7.25\t7\n",
        "n greedy  ldg\n10  4.5 4.25\n20 7.25 7\n",
        "greedy,,ldg,\nX,Y,X,Y\n10.03,4.5,9.96,4.25\n19.9,7.25,20.01,7\n25.2,8,,\n",
        'curve,p,x,y\ngreedy,"0,5",10,"4,5"\ngreedy,"0,5",20,"7,25"\nldg,"0,5",10,"4,25"\nldg,"0,5",20,7\nldg,"0,2",20,9\n',
        "\ufeffsolver,n,value\r\ngreedy,10,4.5\r\ngreedy,20,7.25\r\nldg,10,4.25\r\nldg,20,7\r\nldg,30,NA\r\n",
    ],
)
def test_tables_are_read_as_they_are_saved(write, table):
    assert read(write, table) == POINTS


def test_two_bare_columns_belong_to_the_only_solver(write):
    assert read(write, "10.02, 4.5\n20, 7\n", STUDY.replace(", ldg", "")) == {("greedy", 10): 4.5, ("greedy", 20): 7}


def test_only_a_digitised_x_moves_to_the_nearest_point(write):
    assert read(write, "n,ldg\n10.6,4\n21,7\n200,40\n", STUDY.replace("10, 20", "5, 20")) == {}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("10,4.5\n20,7\n", "needs a column `solver`"),
        ("solver,length\nldg,4\n", "the config sweeps n"),
        ("n,ldg\n10,4\n10,5\n", "line 3: line 2 gives ldg another value"),
        ("n,ldg\n10,4\n20,seven\n", "line 3: 'seven' is not a number"),
        ("n;ldg\n10;4,250\n", "line 2: the comma in '4,250' could mark decimals or thousands"),
        ("solver,n,length\nldg,10,4,5\n", "line 2 has more cells than the header"),
        ("n,ldg\n10,4,5\n", "line 2 has more cells than the header"),
        ("solver,n,p,length\nldg,10,0.5,4\nldg,20,,7\n", "line 3: the cell for p is empty"),
        ("solver,n,length\n", "the table has no numbers"),
        ("size,ours,theirs\n10,4,5\n", "no line is a header"),
        ("solver,n,value,mean\nldg,10,4,4\n", "two columns are called value"),
        ("solver,n,height\nldg,10,4\n", "no column holds the length"),
    ],
)
def test_an_ambiguous_table_is_refused_before_the_run(write, table, message):
    with pytest.raises(InputError, match=f"curves.csv: .*{re.escape(message)}"):
        read(write, table)


@pytest.mark.parametrize(("factor", "status"), [(1, 0), (1.2, 1), (0.8, 0)])
def test_only_a_regression_from_digitised_points_fails(cli, write, factor, status):
    write("curves.csv", "n,greedy\n10,5\n20,10\n")
    config = load_config(write("c.yaml", STUDY))
    invented(write, config, lambda cell, _: {"length": round(factor * cell.point.parameters["n"] / 2)})
    output = cli("check", "c.yaml", status=status).stdout
    assert ("better than the reference" in output) == (factor < 1)
    assert "ldg was not checked (at n=10 p=0.5, curves.csv has only greedy)" in output


def exported(write, study, measures, trials=20):
    config = load_config(write("c.yaml", study))
    write("curves.csv", summary_csv(invented(write, config, measures, trials)))
    return config


def spread(trial):
    return 30 + trial * 7 % 11


@pytest.mark.parametrize(
    ("change", "verdict"), [(lambda t: 0, "holds"), (lambda t: t == 3, "holds"), (lambda t: t % 2, "FAILS")]
)
def test_an_export_is_compared_graph_by_graph(write, change, verdict):
    config = exported(write, STUDY, lambda _, t: {"length": spread(t)})
    assert word(check(invented(write, config, lambda _, t: {"length": spread(t) + change(t)}, 20))) == verdict


@pytest.mark.parametrize(("more", "verdict"), [(1, "holds"), (5, "FAILS")])
def test_under_another_seed_an_export_is_compared_by_its_means(write, more, verdict):
    exported(write, STUDY, lambda _, t: {"length": spread(t)})
    config = load_config(write("c.yaml", STUDY + "seed: 1"))
    assert word(check(invented(write, config, lambda _, t: {"length": spread(t) + more}, 20))) == verdict


@pytest.mark.parametrize(("length", "verdict"), [(10, "holds"), (9, "holds"), (11, "UNDECIDED")])
def test_a_single_trial_passes_unless_it_is_worse(write, length, verdict):
    config = exported(write, STUDY, lambda *_: {"length": 10, "block": 3}, 1)
    assert word(check(invented(write, config, lambda *_: {"length": length, "block": 3}, 1))) == verdict


@pytest.mark.parametrize(
    ("kind", "worse", "verdict"),
    [
        ("iterations", {"iterations": 30}, "FAILS"),
        ("iterations", {"iterations": 3}, "holds"),
        ("iterations", {"length": 6}, "FAILS"),
        ("seconds", {"seconds": 9.0}, "holds"),
        ("seconds", {"length": 6}, "FAILS"),
        ("histogram", {"length": 6}, "FAILS"),
    ],
)
def test_an_export_guards_the_rates_and_what_is_plotted_but_no_times(write, kind, worse, verdict):
    config = exported(write, STUDY + f"plot: {{kind: {kind}}}", lambda *_: {})
    assert curves_of(config).values
    assert word(check(invented(write, config, lambda *_: worse, 20))) == verdict


def test_a_config_is_held_to_both_the_paper_and_its_reference(write):
    study = "graph: {model: gnp, n: 100, p: 0.2}\nsolvers: [greedy]\nreference: curves.csv\npaper: {figure: 6}"
    config = exported(write, study, lambda *_: {"length": 34})
    findings = check(invented(write, config, lambda *_: {"length": 35}, 20))
    assert [finding.status for finding in findings] == [Status.PASS, Status.FAIL]


def test_from_the_first_run_to_a_regression(cli, write):
    write("c.yaml", STUDY.replace("[greedy, ldg]", "[{name: greedy, label: mine}]") + "trials: 10")
    assert "curves.csv does not exist yet" in cli("run", "c.yaml", "--jobs", 1).stderr
    assert "curves.csv: there is no such file" in cli("check", "c.yaml", status=2).stderr
    for _ in range(2):
        cli("export", "c.yaml", "curves.csv")
    assert "c holds." in cli("check", "c.yaml").stdout
    write("c.yaml", Path("c.yaml").read_text().replace("greedy", "multicast"))
    cli("run", "c.yaml", "--jobs", 1)
    assert "c FAILS: mine has" in cli("check", "c.yaml", status=1).stdout


def test_a_swept_option_may_be_a_column_and_curves_may_have_the_papers_names(write):
    write("curves.csv", "method,epsilon,length\nAPIndexCoding,0.01005,5\nAPIndexCoding,0.001,6\nAPIndexCoding,1e-5,7\n")
    study = "graph: {model: gnp, n: 10, p: 0.5}\nsolvers: [{name: ap, sweep: {epsilon: [0.01, 0.001, 0.0001]}}]\n"
    config = load_with_paper(write("c.yaml", study + "plot: {x: epsilon}\nreference: curves.csv"))
    findings = check(invented(write, config, lambda *_: {"length": 6}, 10))
    assert [finding.status for finding in findings] == [Status.FAIL, Status.PASS, Status.UNCHECKED]


@pytest.mark.parametrize(
    "graph",
    [
        "{model: files, folder: graphs}\nplot: {kind: optimal}",
        "{model: caching, users: 4, files: 4, memory: [0, 2], profile: [[2, 2], [3, 1]]}",
    ],
)
def test_an_export_of_single_problems_holds_until_one_gets_worse(cli, write, graph):
    for name in ("a, 1", "b"):
        write(f"graphs/{name}.edges", "1 2\n2 3\n")
    measures = {"length": 2, "lower_bound": 2, "rate_bound": 2.0, "exact": "yes", "field": "real"}
    config = exported(write, f"graph: {graph}\nsolvers: [best]\nreference: curves.csv", lambda *_: measures, 1)
    assert "c holds." in cli("check", "c.yaml").stdout
    invented(write, config, lambda *_: measures | {"length": 3}, 1)
    assert re.search(r"too few trials +best .* 3\.00 +2\.00", cli("check", "c.yaml", status=1).stdout)
