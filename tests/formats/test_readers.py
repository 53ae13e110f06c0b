import io
import itertools
import json
import pickle
import struct
import zlib

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from oracles import EXAMPLES, FOUR_USERS, random_digraph, random_graph
from readings import arcs

from icsim import InputError, Problem, read_problem
from icsim.coding.conversion import as_problem
from icsim.formats.graphs.graph6 import digraph6

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WRITERS = {
    "graphml": lambda has, graph, path: nx.write_graphml(graph, path),
    "gml": lambda has, graph, path: nx.write_gml(graph, path),
    "npy": lambda has, graph, path: np.save(path, has),
    "mat": lambda has, graph, path: scipy.io.savemat(path, {"A": has.astype(float), "n": 9}),
    "sparse.mat": lambda has, graph, path: scipy.io.savemat(path, {"A": scipy.sparse.csc_array(has * 1.0)}),
    "mtx": lambda has, graph, path: scipy.io.mmwrite(path, scipy.sparse.coo_array(has * 2.5)),
    "dense.mtx": lambda has, graph, path: scipy.io.mmwrite(path, has * 1),
    "txt": lambda has, graph, path: np.savetxt(path, has),
    "csv": lambda has, graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
    "tsv": lambda has, graph, path: np.savetxt(path, has, "%d", "\t"),
    "json": lambda has, graph, path: path.write_text(json.dumps((has * 1).tolist())),
    "d6": lambda has, graph, path: path.write_text(digraph6(has)),
}


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("suffix", WRITERS)
def test_what_other_libraries_write_is_read_back(tmp_path, suffix, directed):
    for n in (2, 3, 9, 70):
        has = (random_digraph if directed else random_graph)(n, 0.4, n)
        has[-1] = has[:, -1] = False  # an isolated last vertex
        WRITERS[suffix](has, nx.DiGraph(has) if directed else nx.Graph(has), path := tmp_path / f"graph.{suffix}")
        assert np.array_equal(read_problem(path).has, has)


def test_graph6_agrees_with_networkx_and_digraph6_with_nautys_example(write):
    for n in (1, 5, 63, 80):
        has = random_graph(n, 0.5, n)
        assert np.array_equal(read_problem(write("g.g6", nx.to_graph6_bytes(nx.Graph(has)))).has, has)
    assert np.argwhere(read_problem(write("g.d6", "&DI?AO?")).has).tolist() == [[0, 2], [0, 4], [3, 1], [3, 4]]


@pytest.mark.parametrize(
    "text",
    [
        "1,*,*,0\n*,1,*,0\n0,*,1,*\n*,0,0,1",
        "1**0\n*1*0\n0*1*\n*001\n",
        "1**0 *1*0 0*1* *001",
        "sep=;\n1;*;*;0;\n*;1;*;0;\n;;;;\n0;*;1;*;\n*;0;0;1;\n",
        "My problem\n\n,a,b,c,d\nA,1,*,*,0\nB,*,1,*,0\nC,0,*,1,*\nD,*,0,0,1\n",
        'a,b,c,d\n"1","*","*","0"\n*, 1, *, 0\n0,*,1.0,*\n*,0,0,1 # dave\n',
        "0;1,0;1;0\n1;0;1;0\n0;1;0;1\n1;0;0;0\n",
        "x,d,c,b,a\na,0,1,1,0\nb,0,1,0,1\nc,1,0,1,0\nd,0,0,0,1\n",
        "# directed\n1 2\n1 3\n2 1\n2 3\n3 2\n3 4\n4 1\n4 1\n4 4\n",
        "1 -- 2\n1->3\n2 -- 3\n3 -> 4\n4 -> 1\n",
        "% directed\nSource,Target,Weight\n1,2,.5\n1,3,1\n2,1,1\n2,3,1\n3,2,1\n3,4,1\n4,1,1\n",
    ],
)
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_tables_as_people_save_them(write, text, encoding, newline):
    problem = read_problem(write("problem.csv", text.replace("\n", newline).encode(encoding)))
    assert problem.is_graph
    assert np.array_equal(problem.has, FOUR_USERS)


def test_edge_lists_keep_isolated_vertices_and_invent_none(write):
    with pytest.warns(UserWarning, match="undirected"):
        problem = read_problem(write("g.edges", "2 1 {}\n1 2 {'weight': 1, 'a': 2}\n3\n"))
    assert (list(problem.receivers), problem.has.sum()) == (["1", "2", "3"], 2)
    assert read_problem(write("g.edges", "a b\n"), directed=True).has.tolist() == [[False, True], [False, False]]


@pytest.mark.parametrize("word", ["edge", "col", "edges"])
def test_dimacs(write, word):
    path = write("g.col", f"c caf\xe9\np {word} 4 4\ne 1 2\ne 2 1\n\ne 3 3\ne 2 3\n".encode("latin-1"))
    assert np.argwhere(np.triu(read_problem(path).has)).tolist() == [[0, 1], [1, 2]]
    assert read_problem(path, complement=True).has.sum() == 12 - 4


def test_gml_without_labels_and_with_repeated_edges(write):
    text = (
        'graph [ directed 1 node [ id 1 ] node [ id 2 label "Zoë" ] node [ id 3 ]' + " edge [ source 1 target 2 ]" * 2
    )
    problem = read_problem(write("g.gml", text + " ]"))
    assert (list(problem.receivers), np.argwhere(problem.has).tolist()) == (["1", "Zoë", "3"], [[0, 1]])


def test_receivers_keep_their_own_names(write):
    assert np.array_equal(read_problem(EXAMPLES / "four_users.yaml").has, FOUR_USERS)
    text = "receivers:\n  no: {wants: [007, 1.10], has: on}\n  B: {wants: 007}\n  C: {wants: on, has: [1.10]}\n"
    problem = read_problem(write("p.yaml", text))
    assert (problem.receivers, problem.messages) == (("no", "no", "B", "C"), ("007", "1.10", "on"))
    assert problem.wants.tolist() == [0, 1, 0, 2]


def test_a_frame_is_matched_by_label():
    frame = pd.DataFrame(FOUR_USERS, index=[4, 1, 3, 2], columns=["4", "1", "3", "2"])  # as `read_csv` gives it
    for order in itertools.permutations(frame.columns):
        problem = as_problem(frame[list(order)])
        assert np.array_equal(problem.has, FOUR_USERS)
        assert np.array_equal(Problem(frame[list(order)]).has, FOUR_USERS)
        assert problem.receivers == problem.messages == (4, 1, 3, 2)
    assert np.array_equal(as_problem(pd.DataFrame(FOUR_USERS, columns=list("dcba"))).has, FOUR_USERS)
    with pytest.warns(UserWarning, match="matched by position"):
        as_problem(frame.set_axis(["1", "4", "3", "x"], axis=1))


def test_a_row_of_stars_is_a_receiver_that_wants_nothing(write):
    with pytest.warns(UserWarning, match="row 2 has every message and wants none"):
        problem = read_problem(write("p.csv", ",a,b\nann,1,*\nbo,*,*\ncy,0,1"))
    assert (problem.receivers, problem.has.tolist()) == (("ann", "cy"), [[False, True], [False, False]])
    for text in ("*,*\n*,*", "nan,1,nan\nnan,nan,1\nnan,nan,nan"):  # the second is a graph, with NaN for no arc
        with pytest.raises(InputError, match="has no 1"):
            read_problem(write("p.csv", text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("digraph { subgraph s {a} subgraph s {b} c -> subgraph s {} }", "c>a|c>b"),
        ('digraph { subgraph s { subgraph t {a} } subgraph "s" {b} -> c }', "a>c|b>c"),
        ("digraph { subgraph s { edge [dir=back] } subgraph s { a -> b } b -> c }", "b>a|b>c"),
        ("digraph { subgraph s { a } edge [dir=back]; subgraph s { a -> b } }", "b>a"),
        ("digraph { subgraph p { subgraph s {a} } b -> subgraph s {c} }", "b>c|a"),
        ("digraph { {a} b -> {c} }", "b>c|a"),
        ("strict digraph { a -> b; a -> b [dir=back] }", "b>a"),
        ("strict digraph { a -> b [dir=back]; a -> b }", "b>a"),
        ("strict digraph { a -> b; edge [dir=both]; a -> b }", "a>b"),
        ("strict graph { a -- b; b -- a [dir=forward] }", "a>b"),
        ("digraph { a -> b; a -> b [dir=back] }", "a>b|b>a"),
        ("digraph { a -> b [key=k]; a -> b [key=k, dir=back] }", "b>a"),
        ('digraph { edge ["dir"=back]; a ["label"="c"]; a -> b }', "b>c"),
    ],
)
def test_later_dot_statements_change_earlier_ones(write, text, expected):
    assert arcs(read_problem(write("g.dot", text))) == expected


def mat_element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def mat_with_object(variables, compressed):
    """A file with a `digraph` first, and with the nameless workspace that holds its content last."""

    def array(kind, *parts):
        return mat_element(14, mat_element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    def row(kind, type_code, count, size):
        shape = mat_element(5, struct.pack("<ii", 1, count))
        return array(kind, shape, mat_element(1, b""), mat_element(type_code, bytes(count * size)))

    graph = array(17, *(mat_element(1, word) for word in (b"G", b"MCOS", b"digraph")), row(13, 6, 6, 4))
    if compressed:
        graph = struct.pack("<II", 15, len(packed := zlib.compress(graph))) + packed
    scipy.io.savemat(file := io.BytesIO(), variables, do_compression=compressed)
    return file.getvalue()[:128] + graph + file.getvalue()[128:] + row(9, 2, 16, 1)


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab_objects_are_passed_over(write, compressed):
    for variables in ({"A": FOUR_USERS * 1.0, "n": 4}, {"Problem": {"A": FOUR_USERS * 1.0}}):
        path = write("g.mat", mat_with_object(variables, compressed))
        assert variables.keys() < scipy.io.loadmat(path).keys()
        assert np.array_equal(read_problem(path).has, FOUR_USERS)
    with pytest.raises(InputError, match=r"adjacency\(G\)"):
        read_problem(write("g.mat", mat_with_object({"n": 1}, compressed)))


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return file.getvalue()


ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(40))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("p.csv", "", "empty"),
        ("p.csv", "1,*\n*,1,0\n", "line 2: 3 entries"),
        ("p.csv", "1,*,0\n*,1,7\n0,0,1\n", "line 2, column 3: '7'"),
        ("p.csv", "1,2,*\n*,1,0\n0,0,1\n", "line 1, column 2: '2'"),
        ("p.csv", "1,*\n*,0\n", "row 2 has no 1"),
        ("p.csv", ',a,b\n"two\nlines",1,*\nbo,*,1\n', "line 2: a quote is not closed"),
        ("p.csv", "0,1,1,0\n1,0,0,1\n", "must be square"),
        ("p.csv", b"PK\x03\x04\0\0\xff", "cannot be read as a zip"),
        ("p.csv", b"\x89PNG\0\0\xff", "not a text file"),
        ("p.xlsx", "x", "plain text that holds no graph"),
        ("p.edges", "1 2\nthis is no edge\n", "line 2"),
        ("p.col", "p edge 3 1\ne 0 1\n", "line 2.*from 1 to 3"),
        ("p.col", "e 1 2\n", "line 1.*p edge"),
        ("p.col", "p edge 99999999999 0\n", "limit of 10,000"),
        ("p.g6", "~~~~~~~~", "limit of 10,000"),
        ("p.g6", "DQc\nDQc\n", "2 graphs"),
        ("p.g6", "DQ", "whole"),
        ("p.mtx", "%%MatrixMarket matrix coordinate pattern general\n999999 999999 1\n1 1\n", "limit"),
        ("p.mtx", "%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "the 1 entries that follow"),
        ("p.mtx", "%%MatrixMarket matrix coordinate pattern general\n3 3 1\n1 7\n", "out of bounds|cannot be read"),
        ("p.npy", npy_header((10**6, 10**6)), "limit"),
        ("p.npy", npy_header((5, 5)), "whole"),
        ("p.npy", pickle.dumps([1]), "pickle"),
        ("p.mat", "nonsense", "holds no graph"),
        ("p.gml", "graph [ " + "a [ " * 5000, "nested|cannot be read"),
        ("p.graphml", '<!DOCTYPE a [<!ENTITY b "c">]><graphml/>', "entities"),
        ("p.graphml", "<graphml", "not valid XML"),
        ("p.json", "[" * 100_000, "nest deeper"),
        ("p.json", '{"receivers": [], "receivers": []}', "duplicate key"),
        ("p.yaml", "[" * 100_000, "nest deeper"),
        ("p.yaml", ALIASES, "aliases expand"),
        ("p.yaml", "receivers: &r [*r]", "alias"),
        ("p.yaml", "receivers: !!python/name:os.getcwd ''", "tag"),
        ("p.yaml", "receivers:\n\t- a\n", "line 2.*tabs"),
        ("p.yaml", "receivers: [{want: a}]", "receiver 1.*Did you mean 'wants'"),
        ("p.yaml", "receivers: [{wants: a, has: [a]}]", "both wants and has"),
        ("p.yaml", "messages: [ab]\nreceivers: [{wants: abb}]", "Did you mean 'ab'"),
        ("p.yaml", "sources: {a: s}", "icsim network"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files_get_one_clear_message(write, name, content, message):
    with pytest.raises(InputError, match=f"{name}: .*({message})"):
        read_problem(write(name, content))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("p.csv", ",a,b\n,1,*\n,*,1\n"),
        ("p.csv", "```csv\n1,*\n*,1\n```\n"),
        ("p.json", '[{"name": "", "wants": "a", "has": "b"}, {"name": " 2 ", "wants": "b", "has": "a"}]'),
    ],
)
def test_receivers_without_a_name_are_numbered(write, name, content):
    assert list(map(str, read_problem(write(name, content)).receivers)) == ["1", "2"]


def test_object_arrays_are_never_unpickled(tmp_path):
    np.save(tmp_path / "p.npy", np.array([[0, None], [1, 0]]))
    with pytest.raises(InputError, match="only numbers"):
        read_problem(tmp_path / "p.npy")


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "p.csv").open("wb") as file:
        file.truncate(300 << 20)
    with pytest.raises(InputError, match="limit of 256 MB"):
        read_problem(tmp_path / "p.csv")


@pytest.mark.parametrize("suffix", ["graphml", "gml", "npy", "mtx", "csv", "json", "d6"])
def test_damaged_files_are_read_or_refused_but_never_crash(tmp_path, suffix):
    WRITERS[suffix](FOUR_USERS, nx.DiGraph(FOUR_USERS), path := tmp_path / f"graph.{suffix}")
    clean, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for _ in range(60):
        at = rng.integers(len(clean))
        path.write_bytes(clean[:at] + rng.bytes(1) + clean[at + rng.integers(1, 9) :])
        try:
            read_problem(path)
        except InputError:
            refused += 1
    assert refused
