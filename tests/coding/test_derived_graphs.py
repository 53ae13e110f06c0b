"""Packed matrices, components and the greedy searches, against NumPy and NetworkX."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from oracles import random_digraph, random_graph

import icsim
from icsim import graphs as bits
from icsim.problem import components, greedy_acyclic, greedy_colours


@pytest.mark.parametrize("shape", [(1, 1), (7, 64), (300, 513)])
def test_packed_operations_agree_with_numpys(shape):
    rng = np.random.default_rng(0)
    matrix = rng.random(shape) < 0.4
    assert np.array_equal(bits.transposed(matrix), matrix.T)
    assert np.array_equal(bits.row_counts(matrix), matrix.sum(axis=1))
    assert np.array_equal(bits.unpacked(bits.words(matrix), shape[1]), matrix)
    assert [list(bits.set_bits(mask)) for mask in bits.masks(matrix)] == [list(np.flatnonzero(row)) for row in matrix]
    rows = rng.permutation(shape[0])
    for columns in (np.arange(shape[1]), rng.permutation(shape[1])):
        assert np.array_equal(bits.submatrix(matrix, rows, columns), matrix[np.ix_(rows, columns)])


@pytest.mark.parametrize("seed", range(8))
def test_components_are_networkxs_in_an_order_with_no_arc_forward(seed):
    has = random_digraph(70, 0.01 + seed / 300, seed)
    found = components(icsim.Problem(has))
    assert set(map(frozenset, found)) == set(map(frozenset, nx.strongly_connected_components(nx.DiGraph(has))))
    place = np.empty(70, int)
    for index, component in enumerate(found):
        place[component] = index
    assert all(place[tail] >= place[head] for tail, head in np.argwhere(has))


@pytest.mark.parametrize("p", [0.1, 0.5, 0.9])
def test_the_greedy_cover_is_networkxs_largest_first_colouring(p):
    mutual = random_graph(90, p, 0)
    expected = nx.greedy_color(nx.complement(nx.Graph(mutual)), "largest_first")
    assert greedy_colours(mutual).tolist() == [expected[vertex] for vertex in range(90)]


def test_the_greedy_acyclic_set_counts_more_than_a_bytes_worth():
    has = random_digraph(700, 0.6, 0)
    order = greedy_acyclic(icsim.Problem(has))
    alive = np.ones(700, bool)
    for receiver in order:
        assert receiver == np.flatnonzero(alive)[has[np.ix_(alive, alive)].sum(axis=1).argmin()]
        alive &= ~has[receiver] & (np.arange(700) != receiver)
    assert not alive.any()


@pytest.mark.parametrize("seed", range(4))
def test_a_drawing_marks_a_maximum_acyclic_set(seed):
    has = random_digraph(9, 0.35, seed)
    graph = nx.DiGraph(has)
    subsets = (subset for size in range(9, 0, -1) for subset in combinations(graph, size))
    largest = next(subset for subset in subsets if nx.is_directed_acyclic_graph(graph.subgraph(subset)))
    (legend,) = icsim.Problem(has).draw().legends
    assert [text.get_text() for text in legend.get_texts()] == [f"MAIS of {len(largest)}"]


def test_a_problem_that_is_changed_in_place_gets_new_derived_graphs():
    problem = icsim.Problem([[0, 1], [1, 0], [1, 0]], wants=[0, 1, 1])
    assert len(greedy_acyclic(problem)) == 1
    problem.has[:] = False
    assert len(greedy_acyclic(problem)) == 2
