"""Bounds and numbers as entries of a study, the wide table, and the figure for a column."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from matplotlib.text import Text
from oracles import cycle

import icsim

GRAPH = {"model": "directed", "n": 6, "p": [0.3, 0.7]}


def half(problem, options, rng):
    return problem.n / 4 + 0.125


def nothing(problem, options, rng):
    return float("nan")


SOLVERS = ["greedy", "uncoded", "fractional_partial_clique_cover", "mais", {"name": half, "label": "formula"}]
STUDY = {"graph": GRAPH, "solvers": SOLVERS, "trials": 4}
NAMES = ["Greedy Coloring", "Uncoded", "Fractional partial clique cover", "MAIS (bound)", "formula (unverified)"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    icsim.run(STUDY, jobs=1, results=folder)
    return folder


def exported(results, name, study=STUDY, **changes):
    icsim.export(study, results / name, results=results, **changes)
    return (results / name).read_text(encoding="utf-8")


def cells(markdown):
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in markdown.splitlines()[2:] if "---" not in line]


def relabelled(label):
    return STUDY | {"solvers": [{"name": "greedy", "label": label}, "uncoded"]}


def test_a_bound_or_a_number_is_stored_as_no_code(results):
    trials = icsim.load(STUDY, results=results).set_index("solver")
    assert set(trials.loc["formula", "rate"]) == {1.625}
    assert trials.groupby("solver")["kind"].first()[["greedy", "mais", "formula"]].tolist() == [
        "code",
        "bound",
        "unverified",
    ]
    assert trials.loc[["mais", "formula"], "length"].isna().all()
    assert (trials.loc["mais", "rate"].to_numpy() <= trials.loc["greedy", "rate"].to_numpy()).all()
    summary = pd.read_csv(io.StringIO(exported(results, "summary.csv"))).set_index("solver")
    assert summary.loc[["mais", "formula"], ["wins", "optimal_mean", "histogram"]].isna().all(axis=None)
    assert summary.loc["uncoded", ["wins", "optimal_mean", "histogram"]].notna().all(axis=None)


def test_a_number_must_be_finite_and_is_no_answer_to_solve(tmp_path):
    with pytest.warns(UserWarning, match="must be finite"):
        icsim.run(STUDY | {"solvers": [nothing]}, trials=1, jobs=1, results=tmp_path)
    with pytest.raises(icsim.InputError, match="gives a number and no code"):
        icsim.solve(cycle(5), half)


def test_a_number_runs_to_a_precision_and_resumes(tmp_path):
    study = {"graph": GRAPH, "solvers": [half], "precision": 0.1, "min_trials": 4}
    first, again = (icsim.run(study, jobs=1, results=tmp_path) for _ in range(2))
    assert 8 < len(first) == len(again) < 100


def test_a_number_is_no_counterexample_and_passes_no_check(cli, write):
    write("for_totals.py", "def one(problem, options, rng):\n    return 1\n")
    write("graphs/five.g6", "Dhc\n")
    solvers = ["best", "for_totals:one"]
    write(
        "s.yaml",
        yaml.safe_dump(
            {"graph": {"model": "files", "folder": "graphs"}, "solvers": solvers, "plot": {"kind": "totals"}}
        ),
    )
    shown = cli("run", "s.yaml", "--jobs", 1).stdout
    assert re.search(r"best +1 +3.000 +100.0%", shown)
    assert re.search(r"one \(unverified\) +1.000\n", shown)

    paper = {"figure": 6, "claims": [{"solver": "for_totals:one", "shorter_than": "paper"}]}
    write(
        "c.yaml",
        yaml.safe_dump({"graph": {"model": "gnp", "n": 100, "p": 0.2}, "solvers": solvers[1:], "paper": paper}),
    )
    cli("run", "c.yaml", "--jobs", 1)
    assert "no code" in cli("check", "c.yaml", status=1).stdout
    assert "the unverified number 1" in cli("replay", "results/c/trials.csv", 2, "--config", "c.yaml").stdout


def test_a_scheme_beyond_its_reach_is_marked(tmp_path):
    study = {"graph": {"model": "directed", "n": [8, 40], "p": 0.2}, "solvers": ["cycle_cover"], "trials": 1}
    assert icsim.run(study, jobs=1, results=tmp_path)["stop"].tolist() == ["optimum", "upper_bound"]
    assert cells(exported(tmp_path, "t.md", study, table="wide"))[0] == ["n", "Cycle cover (upper bound)"]


def test_a_search_that_stops_at_its_bound_is_not_marked_as_one(tmp_path):
    study = {"graph": {"model": "directed", "n": [4, 5], "p": 1}, "solvers": ["ap"], "trials": 1}
    assert set(icsim.run(study, jobs=1, results=tmp_path)["stop"]) == {"bound"}
    assert cells(exported(tmp_path, "t.md", study, table="wide"))[0] == ["n", "APIndexCoding"]


def test_the_wide_table_has_the_figures_names_and_the_best_code_in_bold(results):
    header, *rows = cells(exported(results, "wide.md", style="column"))
    legend = icsim.plot(STUDY, results=results, style="column").legends[0]
    assert header[1:] == NAMES == [text.get_text() for text in legend.get_texts() if text.get_text()]
    means = icsim.load(STUDY, results=results).groupby(["p", "solver"], sort=False)["rate"].mean()
    for row, p in zip(rows, GRAPH["p"], strict=True):
        assert [cell.strip("*") for cell in row] == [str(p), *(f"{mean:.2f}" for mean in means[p])]
        assert [cell.startswith("**") for cell in row[1:]] == [*(means[p][:3] == means[p][:3].min()), False, False]


def test_the_measure_can_be_chosen_and_the_long_form_stays(results):
    rows = cells(exported(results, "wide.md", table="wide", kind="optimal"))[1:]
    assert all(row[3].startswith("**") and row[4:] == ["", ""] for row in rows)  # here the highest is the best
    assert exported(results, "a.md", table="wide", kind="histogram") == exported(results, "b.md", table="wide")
    assert cells(exported(results, "long.md"))[4][:3] == ["n=6 p=0.3", "mais (bound)", "4"]


def test_columns_that_do_not_fit_go_on_below(results):
    narrow, wide = (exported(results, "t.tex", style="column", width=width) for width in (2, 7))
    assert narrow.count("\\par\\medskip") > wide.count("\\par\\medskip") == 0
    assert sorted(re.findall(r"\d\.\d\d", narrow)) == sorted(re.findall(r"\d\.\d\d", wide))


def test_a_figure_for_a_column(results):
    figure = icsim.plot(STUDY | {"plot": {"title": "Mine"}}, results=results, style="column", ylabel="rate")
    figure.savefig(content := io.BytesIO(), format="pdf")
    assert b"/MediaBox [ 0 0 252 " in content.getvalue()
    assert b"Type3" not in content.getvalue()
    texts = [text for text in figure.findobj(Text) if text.get_text()]
    assert {text.get_fontsize() for text in texts} == {8}
    assert (figure.get_suptitle(), figure.axes[0].get_ylabel()) == ("", "rate")
    assert len({line.get_marker() for line in figure.axes[0].lines}) == len(NAMES)
    box = figure.get_tightbbox()
    assert np.all(box.min >= 0) and np.all(box.max <= figure.get_size_inches())


def test_the_title_the_width_and_the_legend_can_be_set(results):
    figure = icsim.plot(STUDY, results=results, title="", width=5, legend="upper right")
    assert (figure.get_suptitle(), figure.get_figwidth(), figure.legends) == ("", 5, [])
    assert len(figure.axes[0].get_legend().get_texts()) == len(NAMES)
    assert not icsim.plot(STUDY, results=results, legend="none").legends


@pytest.mark.parametrize("math", [False, True])
def test_a_label_is_mathematics_only_on_request(results, math):
    study = relabelled(r"50% $\bar\chi_f$")
    text = icsim.plot(study, results=results, math=math).legends[0].get_texts()[0]
    assert text.get_parse_math() == math
    table = exported(results, "t.tex", study, table="wide", math=math)
    assert (r"50\% $\bar\chi_f$" if math else r"50\% \$\textbackslash{}bar") in table


@pytest.mark.parametrize("label", [r"$\input{x}$", "$x", "$a & b$", r"$\frac{1$"])
def test_bad_mathematics_is_refused(results, label):
    for name in ("t.tex", "f.pdf"):
        with pytest.raises(icsim.InputError, match="cannot be set as mathematics"):
            exported(results, name, relabelled(label), style="column", math=True)


def test_the_commands_take_the_keys(cli, write, results):
    write("study.yaml", yaml.safe_dump(STUDY | {"solvers": SOLVERS[:2]}))
    cli("export", "study.yaml", "t.md", "--results", results, "--table", "wide", "--measure", "seconds")
    assert "seconds for a graph" in Path("t.md").read_text(encoding="utf-8")
    cli("plot", "study.yaml", "--results", results, "--style", "column")
    assert b"/MediaBox [ 0 0 252 " in Path("figures/study.pdf").read_bytes()
    assert "Did you mean 'column'" in cli("plot", "study.yaml", "--style", "colum", status=2).stderr
