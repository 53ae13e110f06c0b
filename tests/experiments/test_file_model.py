"""The model that sweeps users' files."""

from pathlib import Path

import networkx as nx
import pytest

import icsim


def lengths_of(**graph):
    trials = icsim.run({"graph": {"model": "files"} | graph, "solvers": ["best"]}, trials=1, jobs=1)
    return dict(zip(trials["file"], trials["length"], strict=True))


def test_files_are_read_in_the_stated_format_and_direction(cli, write):
    write("graphs/triangle.log", "a b\nb c\nc a\n")
    assert lengths_of(folder=Path("graphs"), format="edges", directed=False) == {"triangle.log": 1}
    assert lengths_of(folder="graphs", format="edges", directed=True) == {"triangle.log": 2}
    with pytest.raises(icsim.InputError, match=r"graph.format: .*Did you mean 'edges'"):
        lengths_of(folder="graphs", format="edge")


def test_no_file_is_skipped_without_a_word(cli, write):
    files = {"a.gr": "p cep 3 1\n1 2", "b.graph": "3 3 0\n2\n3\n1", "c.lst": "1: 2\n2: 1", "e_001": "2 1 0\n2\n\n"}
    for name, text in (files | {"README.md": "Graphs"}).items():
        write(f"graphs/{name}", text)
    with pytest.warns(UserWarning, match="graphs") as notes:
        assert lengths_of(folder="graphs") == {"a.gr": 2, "b.graph": 2, "c.lst": 1}
        assert lengths_of(folder="graphs", pattern="e_*") == {"e_001": 2}
    assert sum("skipped: 'e_001';" in str(note.message) for note in notes) == 1


def test_a_file_of_many_graphs_is_swept(cli, write):
    graphs = [nx.complete_graph(4), nx.cycle_graph(5), nx.empty_graph(4)]
    write("graphs/all.g6", b"".join(nx.to_graph6_bytes(graph, header=False) for graph in graphs))
    expected = {"all.g6#1": 1, "all.g6#2": 3, "all.g6#3": 4}
    assert lengths_of(file="graphs/all.g6") == lengths_of(folder="graphs") == expected
