"""A file that cannot be read gets one message, with its name and the cause."""

import bz2
import gzip
import io
import lzma
import pickle
import sys
import zipfile

import numpy as np
import pytest
from readings import INPUTS

from icsim import InputError, files, read_problem


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return file.getvalue()


ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(40))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("p.csv", "", "empty"),
        ("p.csv", "1,*\n*,1,0\n", "line 2: .*3 entries"),
        ("p.csv", "1,*,0\n*,1,7\n0,0,1\n", "line 2, column 3: '7'"),
        ("p.csv", "1,2,*\n*,1,0\n0,0,1\n", "line 1, column 2: '2'"),
        ("p.csv", "1,*\n*,0\n", "row 2 has no 1"),
        ("p.csv", ',a,b\n"two\nlines",1,*\nbo,*,1\n', "line 2: a quote is not closed"),
        ("p.csv", "0,1,1,0\n1,0,0,1\n", "must be square"),
        ("p.csv", b"PK\x03\x04\0\0\xff", "cannot be read as a zip"),
        ("p.csv", b"\x89PNG\0\0\xff", "not a text file"),
        ("p.xlsx", "x", "no matrix and no edge"),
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
        ("p.mat", "nonsense", "no matrix and no edge"),
        ("p.gml", "graph [ " + "a [ " * 5000, "nested|cannot be read"),
        ("p.graphml", '<!DOCTYPE a [<!ENTITY b "c">]><graphml/>', "entities"),
        ("p.graphml", "<graphml", "cannot be read as XML"),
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
        ("p.json", '{"edges": [["s", "t"]], "demands": []}', "unknown key"),
        ("p.yaml", "sources: {a: s}", "icsim network"),
        ("g.txt", "0 2\n1 {}\n2 {}\n1 2\n2 {}\n", "line 4: .*is not a vertex and its degree"),
        ("g.txt", "1 2\n2 3\nEND", "line 3: .*among vertices"),
        ("g.txt", "1 2\n2,3\n3 4", "line 2: '2,3' is not written like the other edges"),
        ("g.csv", "a,b\nb c\nc,d", "line 2: 'b c' is not written like the other edges"),
        ("g.csv", "from,to,weight\na,b,1\nTotal,,1", "line 3: .*row of totals"),
        ("g.csv", "1,2\n2,3\n#REF!,1", "line 3: .*where a vertex should be"),
        ("g.csv", "source,target", "nothing below"),
        ("g.txt", "a: 1 * 0\nb: 0 1 *\nc: * 0 1", "line 1: .*unlike the lines of the graph"),
        ("g.txt", "1: 0 1 0\n2: 0 0 1\n3: 1 0 0", "line 1: .*row of a matrix"),
        ("g.txt", "{'a': {'b'}, 'b': {'c'}, 'c': set()}", "unknown key"),
        ("g.txt", "ann bo\nbo cy\n(2 rows)\n", "line 3: .*row of totals"),
        ("g.txt", "x1 -> x2\nx2 -> x1\nx3 -> x1+x2", "a sum or a range"),
        ("g.csv", "wants,has\nx1,x2\nx2,x1\nx3,x1x2", "a sum or a range"),
        ("g.csv", "wants,has,,\na,b,c,\nb,a,,\nc,a,,", "line 2: .*more cells than the header"),
        ("g.txt", "K1 = {2,3}\nK2 = {1}\nK3 = {1,", "not closed"),
        ("g.net", '*Vertices 4\n1 "a"\n2 "b"\n', "whole"),
        ("g.json", '{"edges": [[1, 2], [2, 3]], "num_edges": 5}', "but 2 are listed"),
        ("g.net", "*Vertices 2\n*Matrix\n0 3\n0 0", "line 2: .*Arcs or"),
        ("g.txt", "[0 1; 1 0]\n[0 1; 0 0]", "line 2: .*follows the matrix"),
        ("g.csv", "source,target\nann,bo\nbo,cy\nFrom,To\nann,cy\n", "line 4: .*repeats the header"),
        ("g.csv", "source,target,,source,target\n1,2,,1,3\n2,3,,3,2\n", "more than two columns"),
        ("g.csv", "graph,source,target\ng1,1,2\ng1,2,3\ng2,1,3\n", "several problems"),
        ("g.csv", "problem,wants,has\n1,a,b\n1,b,a\n2,a,c\n2,c,a\n", "several problems"),
        ("g.csv", "from,to\nann.,bo\nbo,ann\n", "line 2: .*looks like 'ann'"),
        ("g.csv", "from,to\n\uff42o,ann\nann,bo\n", "line 2: .*looks like 'bo'"),
        ("g.txt", "1 > 2\n2 > 3", "line 1: .*'>' where a vertex"),
        ("g.txt", "1-2, 2-3, 3-1", "line 1: .*is no edge"),
        ("g.txt", "0 1 inf\ninf 0 1\n1 inf 0", "--format adjacency"),
        ("g.txt", "a likes b\nb likes c", "line 1: .*--format adjlist"),
        ("g.txt", "1 -> 2 3\n2 -> 3", "line 1: .*one separator between names"),
        ("g.txt", "a -> b, c, d -> e", "line 1: .*one edge or chain to a line"),
        ("g.txt", "m <- matrix(c(0,1,0,0), nrow=2)", "R code"),
        ("g.mtx", "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2\n2 3 0", "Matrix Market"),
        ("g.txt", "[[0 1]\n[1 0", "where a vertex should be"),
        ("g.txt", "A = [0 1; 0 0]';", "follows the matrix"),
        ("g.txt", "[[0 1 ... 0]\n [0 0 ... 1]]", "not printed"),
        ("g.csv", "1,,0\n0,1,\n,0,1", "row 1, column 2 .* cached or not"),
        ("g.txt", "1 First\n2 Second\n#\n1 2", "Trivial Graph Format"),
        ("g.csv", "<!DOCTYPE html>\n<html>Not found</html>", "web page"),
        ("g.json", '{"nodes": ["a"], "edges": [["a", "b"]]}', "'b', which is not among the nodes"),
        ("g.json", '{"a": {"a": 0, "b": 1}, "b": {"a": 0, "b": 0}}', "rows or, .* its columns"),
        ("g.dot", "graph { a -> b }", "has an arrow"),
        ("g.dot", "digraph { a -> b } digraph { c }", "2 graphs"),
        ("g.dot", "digraph " + "{" * 30 + "}" * 30, "nest deeper"),
        ("g.net", "*Vertices 2\n*Arcs\n1 3", "line 3: '3' is no vertex"),
        ("g.graphml", "<graphml><graph><hyperedge/></graph></graphml>", "hyperedges"),
        ("g.txt.gz", gzip.compress(b"1 2\n" * 99, mtime=0)[:-9], "cut short"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files_get_one_clear_message(write, name, content, message):
    with pytest.raises(InputError, match=f"{name}: .*({message})"):
        read_problem(write(name, content))


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "p.csv").open("wb") as file:
        file.truncate(300 << 20)
    with pytest.raises(InputError, match="limit of 256 MB"):
        read_problem(tmp_path / "p.csv")


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_the_size_limit_applies_after_unpacking(write, module):
    path = write("g.txt", module.compress(b"\n" * 2 * files.MEGABYTE))
    assert len(files.read_bytes(path)) == 2 * files.MEGABYTE
    with pytest.raises(InputError, match=r"limit of 1 MB.*once unpacked"):
        files.read_bytes(path, files.MEGABYTE)


def test_a_zip_of_other_files_says_to_unpack_it(write):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("g.mtx", "")
    with pytest.raises(InputError, match="unpack it"):
        read_problem(write("g.zip", packed.getvalue()))


@pytest.mark.parametrize(("module", "name"), [("pydot", "nx.dot"), ("python_calamine", "pd.xlsx")])
def test_a_missing_extra_says_how_to_install_it(monkeypatch, module, name):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"pip install {module.replace('_', '-')}$"):
        read_problem(INPUTS / name)
