"""YAML means what its writer typed, and holds a problem in each documented way."""

import pytest
from readings import PATH, arcs

from icsim import InputError, read_problem
from icsim.io.documents import read_document
from icsim.io.problems import read_graph


def test_scalars_are_changed_only_where_that_is_plainly_meant(write):
    text = "a: [off, No, 007, 2024_01_31, 10_000, 1e3, 'no']\nlabel: 1.10"
    data = read_document(write("c.yaml", text), text_keys={"label"})
    assert data == {"a": [False, False, "007", "2024_01_31", 10000, 1000.0, "no"], "label": "1.10"}


def test_the_first_of_several_merged_mappings_wins(write):
    text = "a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc: {<<: [*a, *b], x: 3}"
    assert read_document(write("c.yaml", text))["c"] == {"x": 3, "y": 1, "z": 2}


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        (r'a: "$\nu$"', "single quotes"),
        (r'a: "\beta"', "single quotes"),
        (r'a: "\mu"', "single quotes"),
        ("a: *.g6", "in quotes"),
    ],
)
def test_a_mistake_in_quoting_gets_its_remedy(write, text, remedy):
    with pytest.raises(InputError, match=remedy):
        read_document(write("c.yaml", text))


@pytest.mark.parametrize(
    "text",
    [
        "{a: [b], b: [c]}",
        "a: {wants: a, has: b}\nb: {wants: b, has: c}\nc: {wants: c}",
        "- a -> b\n- b -> c",
        "matrix: [['', a, b, c], [a, 0, 1, 0], [b, 0, 0, 1], [c, 0, 0, 0]]",
    ],
)
def test_short_forms_of_a_problem(write, text):
    assert arcs(read_problem(write("p.yaml", text))) == PATH


def test_a_graph_may_stand_under_the_key_of_its_command(write):
    assert arcs(read_graph(write("p.yaml", "hears: {a: [b, a], b: c, c: []}"), "hears")) == PATH
    with pytest.raises(InputError, match="icsim storage"):
        read_graph(write("p.yaml", "repair: {a: [b], b: [a]}"), "hears")
