"""Problems as text, a user's own encoder, and showing, saving and drawing."""

import io
import re
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from click.testing import CliRunner
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.patches import Circle, Wedge
from oracles import cycle, largest_acyclic_size, random_digraph

import icsim
from icsim.cli import main

TRIANGLE = "(1|2), (2|3), (3|1)"
ENCODER = np.array([[2, -3, 0], [0, 1, 5]])


def test_a_problem_may_be_text(cli):
    assert icsim.solve("(1|2),(2|1)").length == 1
    assert icsim.solve("a -> b\nb -> c\nc -> a").length == 2
    assert "read the text: 3 receivers" in cli("solve", TRIANGLE, "-o", "code.json").stdout
    assert "verified: length 2" in cli("verify", TRIANGLE, "code.json").stdout
    assert "error: the text: " in cli("solve", "(1|1)", status=2).stderr
    assert "no such file" in cli("solve", "a->b.txt", status=2).stderr


def test_a_problem_may_come_from_standard_input(cli):
    def piped(text, *arguments):
        return CliRunner().invoke(main, arguments, input=text, catch_exceptions=False)

    assert (
        "read standard input: 3 receivers" in piped("a b\nb c\nc a", "solve", "-", "--directed", "-o", "c.json").stdout
    )
    assert "verified: length 2" in piped("a b\nb c\nc a", "verify", "-", "c.json", "--directed").stdout
    assert "fractional_cycle_cover" in piped(TRIANGLE, "compare", "-").stdout
    assert piped("", "solve", "-").exit_code == 2


def test_a_file_comes_before_a_text_of_its_name(cli, write):
    write("-", "0 1\n1 0")
    assert "read -: 2 receivers" in cli("solve", "-").stdout


def saved(save, *arguments, **options):
    content = io.BytesIO()
    save(content, *arguments, **options)
    return content.getvalue()


ENCODER_FILES = {
    "plain.txt": "2 -3 0\n0 1 5\n",
    "excel.csv": b"\xef\xbb\xbf2;-3;0\r\n0;1,0;5\r\n",
    "savetxt.txt": saved(np.savetxt, ENCODER),
    "frame.csv": pd.DataFrame(ENCODER).to_csv(),
    "named.csv": "x3,x1,x2\n0,2,-3\n5,0,1\n",
    "labelled.csv": ",3,1,2\ny1,0,2,-3\ny2,5,0,1\n",
    "matlab.m": "G = [2 -3 0; 0 1 5];",
    "numpy.txt": repr(ENCODER),
    "rows.json": '[[2, -3, 0], [0, "2/2", 5.0]]',
    "rows.yaml": "- [2, -3, 0]\n- [0, 1, 5]\n",
    "paper.tex": r"\begin{bmatrix} 2 & -\frac{6}{2} & 0 \\ 0 & 1 & 5 \end{bmatrix}",
    "array.npy": saved(np.save, ENCODER),
    "arrays.npz": saved(np.savez, has=np.eye(3), encoder=ENCODER),
    "sparse.npz": saved(scipy.sparse.save_npz, scipy.sparse.csr_array(ENCODER)),
    "dense.mtx": saved(scipy.io.mmwrite, ENCODER),
    "sparse.mtx": saved(scipy.io.mmwrite, scipy.sparse.coo_array(ENCODER)),
    "binary.mat": saved(scipy.io.savemat, {"G": ENCODER}),
    "ascii.mat": " 2.0e+00 -3.0e+00 0.0e+00\n 0.0e+00 1.0e+00 5.0e+00\n",
    "octave.mat": "# name: G\n# type: sparse matrix\n# nnz: 4\n# rows: 2\n# columns: 3\n1 1 2\n1 2 -3\n2 2 1\n2 3 5\n",
}


@pytest.mark.parametrize("name", ENCODER_FILES)
def test_an_encoder_is_read_in_every_matrix_format(write, name):
    with warnings.catch_warnings(action="error"):
        code = icsim.verify(TRIANGLE, write(name, ENCODER_FILES[name]))
    assert code.encoder.tolist() == ENCODER.tolist()
    assert code.optimal


def test_an_encoder_is_read_from_a_workbook(tmp_path):
    pytest.importorskip("openpyxl")
    pd.DataFrame(ENCODER).to_excel(tmp_path / "book.xlsx")
    assert icsim.verify(TRIANGLE, tmp_path / "book.xlsx").encoder.tolist() == ENCODER.tolist()


def test_verify_finds_the_block_the_decoders_and_a_true_bound(cli, write):
    write("c5.edges", "# undirected\n1 2\n2 3\n3 4\n4 5\n5 1\n")
    write("code.txt", "\n".join("".join("01"[(j - 2 * k) % 10 in (1, 2)] for j in range(10)) for k in range(5)))
    shown = cli("verify", "c5.edges", "code.txt", "--field", "gf2", "--exact").stdout
    assert "verified: length 5, lower bound 5 (optimal), over GF(2), block length 2" in shown
    assert "1: x1[1] = y5 + x5[2]" in shown
    assert icsim.verify(cycle(5), np.eye(5)).lower_bound == 3


def test_a_transposed_encoder_is_refused_with_the_remedy():
    with pytest.raises(icsim.InputError, match="transpose it"):
        icsim.verify(TRIANGLE, ENCODER.T)


def test_the_field_decides_and_each_failing_receiver_is_named(cli, write):
    write("code.txt", "2 -3 0\n0 1 5")
    shown = cli("verify", "(a|b), (b|c), (c|a)", "code.txt", "--field", "gf5", status=1).stderr
    assert shown.strip().endswith("receiver c cannot decode message c")
    with pytest.raises(icsim.VerificationError, match=r"receiver 0 cannot decode .*: 2, 3$"):
        icsim.verify(np.zeros((4, 4)), [[0, 1, 0, 0]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1 1\n0 1", "2 columns, but the problem has 3 messages"),
        ("1 1 0\n0 1", "line 2: '0 1' has 2 entries, not 3"),
        ("1 1 0\n0 x 1", "line 2, column 2: 'x' is no number"),
        ("1 1 0\n0 1/0 1", "'1/0' is no number"),
        ("a b c", "'b' is no number"),
        ("digraph { a -> b }", "this is a graph"),
    ],
)
def test_a_bad_encoder_gets_one_message(cli, write, content, cause):
    assert cause in cli("verify", TRIANGLE, write("code.txt", content), status=2).stderr


def test_a_problem_shows_itself_as_text_that_reads_back():
    problem = icsim.Problem.from_receivers({"ann": (["a"], ["b"]), "<b>": (["b", "c"], ["a"]), "cy": (["a"], [])})
    assert "&lt;b&gt;" in problem._repr_html_()
    for shown in (icsim.read_problem(TRIANGLE), icsim.Problem(random_digraph(12, 0.3, 0))):
        assert np.array_equal(icsim.read_problem(str(shown).partition("\n")[2]).has, shown.has)
    assert len(str(icsim.Problem(np.zeros((500, 500))))) < 100


def test_a_problem_converts_to_networkx():
    has = random_digraph(9, 0.2, 0)
    assert np.array_equal(nx.to_numpy_array(icsim.Problem(has).to_networkx()), has)
    graph = icsim.Problem.from_receivers({"r": (["a", "b"], ["c"])}).to_networkx()
    receiver = ("receiver", "r")
    assert set(graph.edges) == {
        (("message", "a"), receiver),
        (("message", "b"), receiver),
        (receiver, ("message", "c")),
    }


def test_a_code_shows_its_rate_its_bound_and_its_equations():
    code = icsim.solve("(a|b), (b|a)")
    assert re.search(r"lower bound +1.*rate +1.*y1 = a \+ b.*a = y1 - b", str(code), re.DOTALL)
    assert "y1 = a + b" in code._repr_html_()
    assert "is not a valid code: receiver 0" in str(icsim.Code(icsim.Problem(np.zeros((2, 2))), [[1, 1]], [[1], [1]]))


@pytest.mark.parametrize(("solver", "field"), [("best", "real"), ("ap", "real"), ("fractional_local_chromatic", "gf4")])
def test_a_code_is_saved_and_loaded(cli, write, solver, field):
    code = icsim.solve(cycle(5), solver, field=field)
    code.save("code.json")
    loaded = icsim.Code.load("code.json", cycle(5))
    assert (loaded.rate, loaded.lower_bound, loaded.field) == (code.rate, code.lower_bound, field)
    assert np.array_equal(loaded.encoder, code.encoder)
    cli("verify", write("c5.npy", saved(np.save, cycle(5))), "code.json")
    with pytest.raises(icsim.VerificationError):
        icsim.Code.load("code.json", np.zeros((5, 5)))


def test_a_code_is_drawn_with_a_slice_for_each_piece():
    figure = icsim.solve(cycle(5), "fractional_clique_cover").draw()
    slices = [patch.get_facecolor() for patch in figure.axes[0].patches if isinstance(patch, Wedge)]
    assert (len(slices), len(set(slices)), ringed(figure)) == (10, 5, 2)
    assert figure._repr_png_().startswith(b"\x89PNG")


def ringed(figure):
    return sum(type(patch) is Circle and patch.get_linewidth() > 2 for patch in figure.axes[0].patches)


def test_a_problem_is_drawn_with_its_mais():
    has = random_digraph(8, 0.4, 3)
    assert ringed(icsim.Problem(has).draw()) == largest_acyclic_size(has)
    with pytest.raises(icsim.InputError, match="limit of 60"):
        icsim.Problem(cycle(61)).draw()


def test_the_command_draws_the_digraph(cli, tmp_path):
    cli("solve", TRIANGLE, "--draw", "a.svg", "--drawing", "digraph")
    assert "MAIS of 2" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_a_figure_that_the_user_saves_has_no_type_3_font():
    figure = icsim.read_problem(TRIANGLE).draw()
    assert re.findall(rb"/Subtype /(Type\d)", saved(figure.savefig, format="pdf")) == [b"Type0"]
    with PdfPages(content := io.BytesIO()) as pages:  # whose fonts must be of the kind that its text is encoded for
        pages.savefig(figure)
    assert b"/Type3" in content.getvalue()


def test_a_missing_glyph_gets_one_note(tmp_path):
    with pytest.warns(UserWarning, match="the font lacks \u7532 \u4e59, shown as boxes") as notes:
        icsim.read_problem("(\u7532|\u4e59), (\u4e59|\u7532)").draw(tmp_path / "a.pdf")
    assert len(notes) == 1
