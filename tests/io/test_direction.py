"""What a file says of its edges' direction, against --directed and --undirected."""

import re

import networkx as nx
import pytest
import writers
from readings import arcs, attempt

from icsim import InputError, read_problem


@pytest.mark.parametrize(
    ("comment", "directed"),
    [
        ("# Directed graph (each unordered pair of nodes is saved once)", True),
        ("# This is an undirected graph", False),
        ("# directed=True", True),
        ("# directed: no", False),
        ("# undirected: false", True),
        ("# not directed", False),
        ("# Type: directed", True),
        ("# the edges are directed", True),
        ("% asym positive", True),
        ("# directed by somebody", None),
    ],
)
def test_a_comment_states_direction_and_a_flag_overrules_it(write, comment, directed):
    path = write("g.edges", f"{comment}\na b\n")
    assert read_problem(path).has.sum() == (1 if directed else 2)
    for flag in (True, False):
        assert read_problem(path, directed=flag).has.sum() == 2 - flag


@pytest.mark.parametrize(
    "text", ["1 2\n2 1\n2 3", "# made from a directed graph\n1 2\n2 3", "# directed\n# undirected\n1 2\n2 3"]
)
def test_an_open_direction_is_refused_with_both_readings(write, text):
    problem, said = attempt(write("g.txt", text))
    assert problem is None
    assert re.search("--directed gives 3 receivers and [23] arcs.* --undirected gives 3 receivers and 4 arcs", said)


@pytest.mark.parametrize("text", ["1 2\n3 2\n3 3", "1 2\n2 1\n2 3\n3 2", "1,2.0\n2,1.0\n2,3.0\n3,2.0\n1,2.0"])
def test_each_pair_once_or_each_both_ways_is_undirected(write, text):
    assert arcs(read_problem(write("g.txt", text))) == "1>2|2>1|2>3|3>2"


@pytest.mark.parametrize("name", ["nx.graphml", "nx.gexf", "nx.net", "nx.dot", "node_link.json"])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_a_flag_against_a_graph_format_is_refused(tmp_path, name, kind):
    graph = kind([(0, 1), (1, 2)])
    path = writers.write_graph(name, graph, tmp_path)
    assert read_problem(path).has.sum() == (2 if graph.is_directed() else 4)
    with pytest.raises(InputError, match=r"directed .*leave it out"):
        read_problem(path, directed=not graph.is_directed())


@pytest.mark.parametrize(
    "text", ["p edge 2 1\ne 1 2", "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]"]
)
def test_directed_is_obeyed_where_undirected_is_only_the_formats_custom(write, text):
    path = write("g.txt", text)
    assert (arcs(read_problem(path)), arcs(read_problem(path, directed=True))) == ("1>2|2>1", "1>2")


@pytest.mark.parametrize("text", ["directed\na b\nb c", "Directed graph\n1 2\n2 3"])
def test_a_title_may_state_direction(write, text):
    assert read_problem(write("g.txt", text)).has.sum() == 2


def test_undirected_completes_half_a_matrix_and_refuses_a_digraph(write):
    assert read_problem(write("g.txt", "0 1 1\n0 0 1\n0 0 0"), directed=False).has.sum() == 6
    for text in ("0 1 1\n1 0 0\n0 0 0", "1 *\n0 1", "a -> b", "a -> b\nb c", "1 * 0\n0 1 *"):
        with pytest.raises(InputError, match="--undirected"):
            read_problem(write("g.txt", text), directed=False)
