"""Paired differences, gaps and shares, and summaries as tables."""

import re
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from markdown_it import MarkdownIt
from oracles import stored_rows
from scipy import stats

import icsim

STUDY = {"graph": {"model": "directed", "n": 12, "p": 0.6}, "solvers": ["greedy", "ldg", "uncoded"], "trials": 30}
HOSTILE = r"[a](b) *c* _d_ `e` <b>&amp; \input{f} $g^h$ 5% #~ | -- \|"


@pytest.fixture(autouse=True)
def in_an_empty_folder(cli):
    pass


def summary_of(config):
    icsim.run(config, jobs=1)
    icsim.export(config, "summary.csv")
    return {row["solver"]: row for row in stored_rows("summary.csv")}


def test_each_solver_is_compared_with_the_first_on_the_graphs_that_both_solved():
    icsim.run(STUDY | {"solvers": ["ldg"], "trials": 35}, jobs=1)
    rows = summary_of(STUDY)
    lengths = icsim.load(STUDY).pivot(index="trial", columns="solver", values="length").dropna()
    assert rows["greedy"]["difference_mean"] == ""
    for solver in ("ldg", "uncoded"):
        mean, margin = (float(rows[solver][f"difference_{part}"]) for part in ("mean", "margin"))
        interval = stats.ttest_rel(lengths[solver], lengths["greedy"]).confidence_interval()
        assert (mean - margin, mean + margin) == pytest.approx(interval, abs=1e-4)
        signs = np.sign(lengths[solver] - lengths["greedy"]).tolist()
        assert [int(rows[solver][name]) for name in ("wins", "ties", "losses")] == list(map(signs.count, (-1, 0, 1)))
    assert int(rows["ldg"]["wins"]) > 0


def test_gaps_and_proofs_use_any_solver_s_bound_on_the_same_graph():
    solvers = [
        "best",
        "greedy",
        "uncoded",
        {"name": "best", "block": 2, "label": "halves"},
        {"name": lambda problem, *_: np.pi * icsim.solve(problem).encoder, "label": "numerical"},
    ]
    rows = summary_of({"graph": {"model": lambda rng: nx.cycle_graph(5)}, "solvers": solvers, "trials": 1})
    found = {label: (float(row["gap_mean"]), float(row["optimal_mean"])) for label, row in rows.items()}
    assert found == {"best": (0.5, 1), "greedy": (0.5, 1), "uncoded": (2.5, 0), "halves": (0, 1), "numerical": (0.5, 0)}
    assert (rows["halves"]["difference_mean"], rows["halves"]["wins"]) == ("-0.5", "1")


@pytest.fixture
def hostile():
    graph = {"model": lambda rng, kind: nx.cycle_graph(4), "kind": [HOSTILE, "plain"]}
    config = {"graph": graph, "solvers": [{"name": "greedy", "label": HOSTILE}, "uncoded"], "trials": 2}
    icsim.run(config, jobs=1)
    return config


def test_markdown_shows_users_text_as_it_is(hostile):
    icsim.export(hostile, "table.md")
    tokens = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(Path("table.md").read_text("utf-8"))
    cells = [token.children for token in tokens if token.type == "inline"]
    assert {child.type for cell in cells for child in cell} == {"text"}
    texts = ["".join(child.content for child in cell) for cell in cells]
    assert {HOSTILE, f"kind={HOSTILE}", f"length minus {HOSTILE}", "+2.00 \u00b1 0.00"} <= set(texts)


def test_latex_has_no_command_or_special_character_of_the_user_s(hostile):
    icsim.export(hostile, "table.tex")
    rows = [line for line in Path("table.tex").read_text("utf-8").splitlines() if line.endswith(r" \\")]
    assert (len(rows), len({row.count(" & ") for row in rows})) == (5, 1)
    harmless = r"\\text[a-z]+\{\}|\\[#$%&_{}]|\{[\[*]?\}| & | \\\\$|\$[-+.\d]+ (\\pm [.\d]+|\\cdot 10\^\{-\d\})\$"
    for row in rows:
        assert "--" not in row
        assert not set(re.sub(harmless, "", row)) & set("\\{}$&#^_%~<>|`[*")
    assert r"\textbackslash{}input\{f\} \$g\textasciicircum{}h\$ 5\%" in rows[1]


def test_the_command_exports_and_never_over_the_trials(cli, write):
    write("c.yaml", "graph: {model: gnp, n: 6, p: 0}\nsolvers: [greedy, ldg]\n")
    assert "run it first" in cli("export", "c.yaml", "c.md", status=2).stderr
    icsim.run("c.yaml", trials=2, jobs=1)
    assert "wrote c.md, c.TEX" in cli("export", "c.yaml", "c.md", "c.TEX").stdout
    assert r"$6.00 \pm 0.00$" in Path("c.TEX").read_text()
    assert ".tex" in cli("export", "c.yaml", "d.md", "c.docx", status=2).stderr
    assert "choose another" in cli("export", "c.yaml", "results/c/trials.csv", status=2).stderr
    assert not Path("d.md").exists()


def test_an_svg_holds_users_text_as_text(hostile):
    label = r"$\bad{$ <b>&"
    config = hostile | {"solvers": [{"name": "greedy", "label": label}, "uncoded"], "plot": {"title": HOSTILE}}
    config["graph"] = config["graph"] | {"kind": [r"$\worse{$", "plain"]}
    icsim.run(config, jobs=1)
    icsim.export(config, "figure.svg")
    texts = {element.text for element in ElementTree.parse("figure.svg").iter("{http://www.w3.org/2000/svg}text")}
    assert {label, HOSTILE, r"$\worse{$"} <= texts
    figure = icsim.plot(config)
    figure.savefig("own.svg")  # with the user's own settings, under which these labels would be bad mathematics
    assert figure._repr_png_().startswith(b"\x89PNG")


def curves_of(figure, panel=0):
    return [list(line.get_ydata()) for line in figure.axes[panel].lines]


def test_any_parameter_can_be_the_x_axis():
    def model(rng, shape, n):
        return getattr(nx, f"{shape}_graph")(n)

    config = {"graph": {"model": model, "shape": ["empty", "cycle", "complete"], "n": [6, 4]}, "solvers": ["best"]}
    icsim.run(config, trials=1, jobs=1)
    figure = icsim.plot(config)
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["empty", "cycle", "complete"]
    assert (curves_of(figure, 0), curves_of(figure, 1)) == ([[6, 3, 1]], [[4, 2, 1]])
    figure = icsim.plot(config, x="n")
    assert [curves_of(figure, panel) for panel in range(3)] == [[[4, 6]], [[2, 3]], [[1, 1]]]


@pytest.mark.parametrize(("kind", "expected"), [("rate", [3, 5]), ("gap", [0.5, 2.5]), ("optimal", [1, 0])])
def test_rates_gaps_and_shares_are_plotted(kind, expected):
    config = {"graph": {"model": lambda rng: nx.cycle_graph(5)}, "solvers": ["best", "uncoded"], "trials": 2}
    icsim.run(config, jobs=1)
    assert curves_of(icsim.plot(config, kind=kind)) == [[value] for value in expected]


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("caching", ["lower bound", "Maddah-Ali and Niesen", "Yu, Maddah-Ali and Avestimehr"]),
        ("wireless", ["upper bound", "time division"]),
    ],
)
def test_the_bundled_figures_show_the_known_results(name, known):
    assert set(icsim.run(name, trials=1, jobs=1)["status"]) == {"ok"}
    figure = icsim.plot(name)
    assert set(known) <= {text.get_text() for text in figure.legends[0].get_texts()}
    best, _, bound, *formulas = map(np.array, curves_of(figure))
    if name == "caching":  # central placement and the worst demand
        assert best == pytest.approx(formulas[1]) == bound
    else:
        assert (best[0], best[-1]) == (1, formulas[0][-1])
        assert (best <= bound + 1e-9).all()


def test_the_plotted_bound_is_a_mean_over_the_same_graphs_as_the_curves():
    config = {"graph": {"model": "gnp", "n": 8, "p": 0.5}, "solvers": ["tabu", "best"], "plot": {"lower_bound": True}}
    bounds = icsim.run(config | {"solvers": ["tabu"]}, trials=12, jobs=1)["lower_bound"]
    lucky = int(bounds.expanding().mean().idxmax()) + 1
    assert bounds[:lucky].mean() > bounds.mean()
    lengths = icsim.run(config, trials=lucky, jobs=1).query("trial < @lucky").groupby("solver", sort=False)["length"]
    assert curves_of(icsim.plot(config)) == [[mean] for mean in (*lengths.mean(), bounds[:lucky].mean())]


def test_a_swept_option_with_the_name_of_a_result_gets_a_column_of_its_own():
    study = STUDY | {"solvers": [{"name": lambda *_: 2, "sweep": {"trials": [5, 6]}}], "trials": 2}
    icsim.run(study, jobs=1)
    icsim.export(study, "means.csv")
    assert [(row["solver.trials"], row["trials"]) for row in stored_rows("means.csv")] == [("5", "2"), ("6", "2")]
