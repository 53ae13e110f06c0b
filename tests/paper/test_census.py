import shutil
import subprocess
from fractions import Fraction
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from oracles import ROOT, largest_acyclic_size, stored_rows

import icsim
from icsim.io.graphs import digraph6, read_graph6
from icsim.paper import census
from icsim.paper.census import Journal, digraphs

SOLVERS = """
import numpy as np

def everything(problem, options, rng):
    print("called")
    with open("calls", "a") as file:
        file.write("x")
    return np.eye(problem.n, dtype=int)

def fussy(problem, options, rng):
    return np.eye(problem.n, dtype=int)[: 1 if problem.n == 2 else None]
"""


def least_labelling(has):
    return min(has[np.ix_(order, order)].tobytes() for order in permutations(range(len(has))))


def lies_in(small, large):
    return any(not (small[np.ix_(order, order)] & ~large).any() for order in permutations(range(len(small))))


def settled(n, folder):
    return census.settle(census.list_digraphs(n), Journal(folder / "journal.jsonl"), lambda count: None)


def test_digraphs_are_enumerated_once_each():
    assert [len(digraphs(n)) for n in range(1, 6)] == [1, 3, 16, 218, 9608]
    assert len(set(map(least_labelling, digraphs(4)))) == 218


def test_each_digraph_is_linked_to_those_with_one_arc_fewer():
    _, numbers, starts, below = census.list_digraphs(4)
    graphs = census.matrices(numbers, 4)
    classes = list(map(least_labelling, graphs))
    for place, has in enumerate(graphs):
        fewer = [has & (np.arange(16) != arc).reshape(4, 4) for arc in np.flatnonzero(has)]
        assert [classes[other] for other in below[starts[place] : starts[place + 1]]] == [*map(least_labelling, fewer)]


@pytest.mark.parametrize("n", range(1, 7))
def test_names_are_digraph6(n):
    numbers = np.random.default_rng(n).integers(1 << n * (n - 1), size=20)
    assert census.digraph6_names(numbers, n) == list(map(digraph6, census.matrices(numbers, n)))


@pytest.mark.skipif(not shutil.which("nauty-directg"), reason="nauty is optional")
def test_nauty_lists_the_same_digraphs():
    def output(*command, given=""):
        return subprocess.run(command, input=given, capture_output=True, text=True, check=True).stdout

    theirs = output("nauty-directg", given=output("nauty-geng", "5"))
    ours = "".join(digraph6(has) + "\n" for has in digraphs(5))
    assert sorted(output("nauty-labelg", given=ours).split()) == sorted(output("nauty-labelg", given=theirs).split())


def test_inherited_rates_are_those_of_solving_each_digraph(tmp_path):
    found = settled(5, tmp_path)
    assert found.solved.sum() < 100
    assert (found.rate == found.bound).all()
    graphs, fractional = census.matrices(found.numbers, 5), np.flatnonzero(found.rate % 1)
    assert found.rate[fractional].tolist() == [2.5] * 28
    for place in [*fractional, *range(0, 9608, 20)]:
        has, block = graphs[place], 2 if place in fractional else 1
        code = icsim.solve(has, block=block)
        assert (code.optimal, code.rate, code.bound.rate) == (True, found.rate[place], found.bound[place])
        assert found.mais[place] == largest_acyclic_size(has)
    for place in range(0, 9608, 200):
        assert lies_in(census.matrices(found.code_from[place], 5), graphs[place])
        assert lies_in(graphs[place], census.matrices(found.bound_from[place], 5))


def test_a_false_link_cannot_pass_a_code_or_a_bound_on(tmp_path):
    graphs = census.list_digraphs(4)
    false = graphs._replace(below=np.maximum(graphs.below - 1, 0))
    with pytest.raises(icsim.VerificationError, match="inherited a false"):
        census.settle(false, Journal(tmp_path / "journal.jsonl"), lambda count: None)


def test_a_gap_is_counted_as_open_and_it_alone_is_tried_again(cli, monkeypatch):
    solve_digraph, asked = census.solve_digraph, []

    def missing_the_triangle(has):
        asked.append(has)
        is_triangle = len(has) == 3 and (has.sum(0) == 1).all() and (has.sum(1) == 1).all()
        return {"rate": "5/2", "bound": "2", "linear_bound": "2"} if is_triangle else solve_digraph(has)

    monkeypatch.setattr(census, "solve_digraph", missing_the_triangle)
    arguments = ("census", "--vertices", 3, "--solver", "uncoded", "--jobs", 1)
    cli(*arguments)
    assert stored_rows("results/census_rates.csv")[-1] == {"rate": "open", "1": "", "2": "", "3": "1"}
    (gap,) = [row for row in stored_rows("results/census.csv") if row["rate"] != row["polymatroid_bound"]]
    asked.clear()
    cli(*arguments)
    assert list(map(digraph6, asked)) == [gap["digraph6"]]


def test_only_verified_codes_count_and_the_epsilon_rank_stands_beside_them(cli):
    cli("census", "--vertices", 4, "--solver", "dirsvdap", "--jobs", 1)
    rows = stored_rows("results/census.csv")
    assert all(int(row["dirsvdap"]) >= int(row["scalar_bound"]) for row in rows)
    assert any(0 < int(row["dirsvdap_epsilon_rank"]) < int(row["scalar_bound"]) for row in rows)


@pytest.mark.parametrize("name", ["census.csv", "census.d6", "census_rates.csv"])
def test_a_file_of_the_user_is_not_replaced(cli, write, name):
    mine = write(f"results/{name}", "my notes\n")
    assert "not written by icsim" in cli("census", "--vertices", 2, "--solver", "uncoded", status=2).stderr
    assert mine.read_text() == "my notes\n"


def test_the_command_counts_optimal_codes(cli):
    text = cli("census", "--vertices", 3, "--solver", "greedy", "--solver", "best", "--jobs", 1).stdout
    # A clique cover misses only the directed triangle.
    counts = [line.split()[:3] for line in text.splitlines()[5:7]]
    assert counts == [["greedy", "19", "1"], ["best", "20", "0"]]
    rows = stored_rows("results/census.csv")
    assert [row["digraph6"] for row in rows] == Path("results/census.d6").read_text().split()
    assert [int(row["best"]) for row in rows] == [
        largest_acyclic_size(read_graph6(row["digraph6"]).has) for row in rows
    ]


def test_a_user_s_solver_is_tried_once_until_it_is_edited_or_the_journal_is_damaged(cli, write):
    def calls():
        Path("calls").write_text("")
        text = cli("census", "--vertices", 3, "--solver", "census_solvers:everything", "--jobs", 1).stdout
        assert text.splitlines()[5].split() == ["census_solvers:everything", "9", "11", "0:9", "1:10", "2:1"]
        return len(Path("calls").read_text())

    write("census_solvers.py", SOLVERS)
    assert [calls(), calls()] == [20, 0]
    journal = Path("results/census/journal.jsonl")
    journal.write_text(journal.read_text().replace('"length":[2,2,2]', '"length":[2,2,1]')[:-5])
    assert [calls(), calls()] == [3 + 16, 0]
    write("census_solvers.py", SOLVERS + "# edited\n")
    assert calls() == 20
    write("census_solvers.py", "import census_helper\n" + SOLVERS)
    for text in ("", "# edited\n"):
        write("census_helper.py", text)
        assert [calls(), calls()] == [20, 0]


def test_a_solver_s_false_codes_are_failures(cli, write):
    write("census_solvers.py", SOLVERS)
    result = cli("census", "--vertices", 2, "--solver", "census_solvers:fussy", "--jobs", 1, status=1)
    assert "3 failed trials" in result.stderr
    assert [row["census_solvers:fussy"] for row in stored_rows("results/census.csv")] == ["1", "", "", ""]
    assert "cannot import" in cli("census", "--solver", "census_solvers:missing", status=2).stderr


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_journal_is_resumed(cli, write, monkeypatch, version):
    journal = write(
        "results/census/journal.jsonl", (ROOT / "tests" / "stored" / f"{version}-census.jsonl").read_bytes()
    )
    before = journal.read_bytes()
    monkeypatch.setattr(census, "solve_digraph", None)
    cli("census", "--vertices", 3, "--solver", "uncoded", "--jobs", 1)
    rows = stored_rows("results/census.csv")[4:]
    assert sorted(Fraction(row["rate"]) for row in rows) == [1] + [2] * 9 + [3] * 6
    assert {row["uncoded"] for row in rows} == {"3"}
    assert journal.read_bytes() == before


def test_by_default_only_best_and_the_papers_methods_are_tried(cli):
    cli("census", "--vertices", 2, "--jobs", 1)
    columns = set(Path("results/census.csv").read_text().splitlines()[0].split(","))
    assert {"greedy", "ap", "altmin", "nuclear", "best"} <= columns
    assert not {"riemannian", "irls", "leakage"} & columns
