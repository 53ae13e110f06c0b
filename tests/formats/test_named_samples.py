"""Each sample gives the arcs that its writer meant, by name: at once, or after the remedy that it is given."""

import csv
import re

import numpy as np
import pytest
from readings import DIRECTIONS, INPUTS, attempt, with_remedies

SAMPLES = list(csv.DictReader((INPUTS / "by_name" / "expected.csv").read_text().splitlines()))
NO_LAYOUT = "No layout fits .* Two lines of one that would: `a -> b`"
# What is said of the samples that are not read as meant, and the file as it is after doing what that says.
REMEDIES = {
    "edge_index_2xE.csv": ("save the transpose", "0,1\n0,3\n1,2\n2,0\n2,4\n2,5"),
    "igraph_print.txt": (f"line 3: .*nor an edge.*{NO_LAYOUT}", "0 <-> 1\n1 <-> 2\n2 <-> 3\n0 <-> 3"),
    "magma_graph.txt": ("line 1: .*each line of words with #", lambda text: re.sub("(?m)^(?=[A-Z])", "# ", text)),
    "matlab_s_t.m": (f"line 1: .*nor an edge.*{NO_LAYOUT}", "1 -> 2\n1 -> 3\n2 -> 3\n3 -> 1"),
    "mma_directed_edge.txt": (f"line 1: .*bracket.*{NO_LAYOUT}", "1 -> 2\n2 -> 3"),
    "nauty_showg.txt": ("line 2: .*start it with #", lambda text: text.replace("Graph", "# Graph")),
    "plus.d6": ("older digraph6.*starts with &", "&CE_G"),
    "sage_digraph_dict.txt": (f"line 1: .*nor an edge.*{NO_LAYOUT}", "1 -> 2\n1 -> 3\n2 -> 3\n3 -> 1"),
    "ticks.csv": ("line 2, column 3: .* is not 0, 1 or", lambda text: text.replace("\u2713", "1")),
    "upper_triangle.txt": ("line 2: 3 entries.*every row in full", "0 1 0 1\n0 0 1 0\n0 0 0 1\n0 0 0 0"),
    "user_file_long.csv": (rf"line 1: .*{NO_LAYOUT}.*`\(1\|2\)`", "u1: (A|B)\nu2: (B|A)"),
    "vertex_edge_sets.txt": (f"line 1: .*nor an edge.*{NO_LAYOUT}", "1 <-> 2\n2 <-> 3"),
}


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample["file"])
def test_samples_by_name(write, sample):
    path, flags = INPUTS / "by_name" / sample["file"], sample["flags"]
    options = {"format": flags.split()[1]} if "--format" in flags else {"directed": DIRECTIONS[flags]}

    def is_as_meant(problem):
        named = sorted(f"{problem.receivers[i]}>{problem.messages[j]}" for i, j in np.argwhere(problem.has))
        return problem.is_graph and (str(problem.m), " ".join(named)) == (sample["receivers"], sample["named_arcs"])

    problem, said = attempt(path, **options)
    if problem and is_as_meant(problem):
        assert sample["file"] not in REMEDIES
        return
    assert sample["outcome"] == "warn" or (sample["outcome"] == "ask" and problem is None)
    if sample["file"] not in REMEDIES:
        assert any(map(is_as_meant, with_remedies(path, said, **options)))
        return
    words, mended = REMEDIES[sample["file"]]
    assert re.search(words, " ".join(said))
    assert problem or "--format" not in said[0]
    text = mended(path.read_text(encoding="utf-8")) if callable(mended) else mended
    assert is_as_meant(attempt(write(path.name, text), **options)[0])


def test_a_refusal_offers_only_layouts_that_read_the_file_as_it_says(write):
    rng, offered = np.random.default_rng(0), set()
    cells = ["0", "1", "2", "3", "7", "a", "b", "c", "*", "{}"]
    for _ in range(400):
        chosen = cells[: rng.integers(2, 11)] if rng.random() < 0.7 else cells[5:8]
        text = "\n".join(" ".join(rng.choice(chosen, rng.integers(1, 6))) for _ in range(rng.integers(2, 6)))
        problem, said = attempt(path := write("g.txt", text))
        offers = re.findall(
            r"--format ([\w-]+) [^.]*? gives (\d+) receivers and (\d+) arcs", "" if problem else said[0]
        )
        assert problem or len(offers) == said[0].count("--format")
        for name, receivers, arcs in offers:
            other = attempt(path, format=name)[0]
            assert (other.m, other.has.sum()) == (int(receivers), int(arcs))
            offered.add(name)
    assert offered >= {"adjlist", "edges", "edges-plain"}


def test_the_lines_that_a_refusal_shows_are_read(write):
    for text in ("one = two three", "1 * 0\n0 1"):
        lines = re.findall("`(.*?)`", attempt(write("g.txt", text))[1][0])
        assert lines
        for pair in zip(lines[::2], lines[1::2], strict=True):
            problem, said = attempt(write("g.txt", "\n".join(pair)))
            assert (problem.m, said) == (2, [])


def test_a_wrong_layout_is_told_that_the_file_needs_none(write):
    _, said = attempt(write("g.txt", "a b\nb c"), format="matrix")
    assert "With no layout named, it gives 3 receivers and 4 arcs, where 'a' has 'b'" in said[0]


@pytest.mark.parametrize("name", ["x=1", "a|b", "c{b}", r"\alpha"])
@pytest.mark.parametrize(
    "form", ["ann,bo\nbo,{}", "ann -> bo\nbo -> {}", "ann: bo\nbo: ann, {}", "A = [ann bo\nbo {}]"]
)
def test_a_formula_is_a_vertex_only_in_quotes(write, form, name):
    assert name in attempt(write("g.txt", form.format(f'"{name}"')))[0].receivers
    problem, said = attempt(write("g.txt", form.format(name)))
    assert problem is None
    assert "where a vertex should be" in said[0]
