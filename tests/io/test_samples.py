"""Each sample is read as its writer meant, or is refused with a remedy that gives that reading."""

import csv
import re

import numpy as np
import pytest
from readings import DIRECTIONS, INPUTS, attempt, offers, with_remedies


def samples(folder):
    rows = csv.DictReader((folder / "expected.csv").read_text().splitlines())
    return [pytest.param(folder / row["file"], row, id=row["file"]) for row in rows]


# The samples whose remedy is no flag: what the refusal says, and the file after doing that, if it can be done here.
REMEDIES = {
    "two.g6": ("`files` model", None),
    "v73.mat": ("-v7", None),
    "typo3.txt": ("line 2, column 3", None),
    "edge_index_2xE.csv": ("transpose", "0,1\n0,3\n1,2\n2,0\n2,4\n2,5"),
    "igraph_print.txt": ("not written like the other edges", "0 <-> 1\n1 <-> 2\n2 <-> 3\n0 <-> 3"),
    "magma_graph.txt": ("weights or neighbours", lambda text: re.sub("(?m)^(?=[A-Z])", "# ", text)),
    "matlab_s_t.m": ("line ", "1 -> 2\n1 -> 3\n2 -> 3\n3 -> 1"),
    "mma_directed_edge.txt": ("line 1: .*where a vertex should be", "1 -> 2\n2 -> 3"),
    "plus.d6": ("older digraph6.*starts with &", "&CE_G"),
    "sage_digraph_dict.txt": ("line 1: .*is no edge", "1 -> 2\n1 -> 3\n2 -> 3\n3 -> 1"),
    "ticks.csv": ("line 2, column 3: .* is not 0, 1 or", lambda text: text.replace("\u2713", "1")),
    "upper_triangle.txt": ("line 2: .*3 entries.*every row in full", "0 1 0 1\n0 0 1 0\n0 0 0 1\n0 0 0 0"),
    "user_file_long.csv": ("line 1: ", "u1: (A|B)\nu2: (B|A)"),
    "vertex_edge_sets.txt": ("line 2: .*is no edge", "1 <-> 2\n2 <-> 3"),
}


@pytest.mark.parametrize(("path", "sample"), samples(INPUTS) + samples(INPUTS / "by_name"))
def test_samples(write, path, sample):
    flags = sample["flags"]
    options = {"format": flags.split()[1]} if "--format" in flags else {"directed": DIRECTIONS[flags]}

    def is_as_meant(problem):
        named = " ".join(sorted(f"{problem.receivers[i]}>{problem.messages[j]}" for i, j in np.argwhere(problem.has)))
        size = str(problem.m), str(problem.has.sum())
        return (
            problem.is_graph
            and size == (sample["receivers"], sample["arcs"])
            and sample.get("named_arcs", named) == named
        )

    problem, said = attempt(path, **options)
    if problem:
        assert is_as_meant(problem)
        assert path.name not in REMEDIES
        return
    assert sample["outcome"] != "read"
    assert said.startswith(f"{path}: ")
    if path.name not in REMEDIES:
        assert any(map(is_as_meant, with_remedies(path, said, **options)))
        return
    cause, corrected = REMEDIES[path.name]
    assert re.search(cause, said)
    if corrected:
        text = corrected(path.read_text(encoding="utf-8")) if callable(corrected) else corrected
        assert is_as_meant(attempt(write(path.name, text), **options)[0])


# What the command prints for each file that is easily misread, or the cause of its refusal and the flags that read it.
AMBIGUOUS = {
    "receiver_has.csv": (None, [], "length +3"),
    "extra_column.csv": (None, [], "length +1"),
    "valid.pda": (None, [], r"valid, with \(K, F, Z, S\) = \(2, 2, 1, 2\)"),
    "network_float_capacity.yaml": (None, [], "solved|a code"),
    "two_words.csv": (None, [], "(?s)3 messages.*length +2"),
    "packed_x.txt": (None, [], "length +2"),
    "rowlab.pda": (None, [], r"valid, with \(K, F, Z, S\) = \(4, 6, 3, 4\)"),
    "some_pairs_both_ways.txt": ("some one way", ["--directed"], "length +3"),
    "zero_weights.csv": ("weight 0", ["--format", "edges-nonzero"], "length +3"),
    "count_or_edge.txt": ("could be counts", ["--format", "edges-header"], "length +3"),
    "lists_or_weights.txt": ("weights or neighbours", ["--format", "adjlist"], "length +1"),
    "two_graphs.lst": ("line 6: .*keep one graph in a file", [], None),
    "graph_and_invariants.txt": ("line 7: .*remove it", [], None),
    "cut_short.col": ("promises 6 edges, but 2 follow", [], None),
    "coded_side_information.txt": ("a sum or a range, which is not supported", [], None),
}


@pytest.mark.parametrize(("path", "sample"), samples(INPUTS / "ambiguous"))
def test_files_that_are_easily_misread(cli, path, sample):
    cause, flags, result = AMBIGUOUS[path.name]
    assert sample["outcome"] in (("ask", "refuse") if cause else ("ask", "read"))
    if cause:
        refusal = " ".join(cli(sample["command"], path, status=2).stderr.split())
        assert re.search(cause, refusal)
        assert " ".join(flags) in refusal
    if result:
        output = cli(sample["command"], path, *flags)
        assert re.search(result, output.stdout)
        assert not output.stderr


def test_a_refusal_offers_only_layouts_that_read_the_file_as_it_says(write):
    rng, offered = np.random.default_rng(0), set()
    cells = ["0", "1", "2", "3", "7", "a", "b", "c", "*", "{}"]
    for _ in range(400):
        chosen = cells[: rng.integers(2, 11)] if rng.random() < 0.7 else cells[5:8]
        text = "\n".join(" ".join(rng.choice(chosen, rng.integers(1, 6))) for _ in range(rng.integers(2, 6)))
        _, said = attempt(path := write("g.txt", text))
        assert len(with_remedies(path, said)) == said.count(" gives ")
        offered |= {offer.get("format") for offer in offers(said)}
    assert offered >= {"adjlist", "edges", "edges-plain"}


@pytest.mark.parametrize("name", ["x=1", "a|b", "c{b}", r"\alpha"])
@pytest.mark.parametrize("form", ["ann,bo\nbo,{}", "ann -> bo\nbo -> {}", "ann: bo\nbo: ann, {}"])
def test_a_formula_is_a_vertex_only_in_quotes(write, form, name):
    assert name in attempt(write("g.txt", form.format(f'"{name}"')))[0].receivers
    problem, said = attempt(write("g.txt", form.format(name)))
    assert problem is None
    assert "where a vertex should be" in said
