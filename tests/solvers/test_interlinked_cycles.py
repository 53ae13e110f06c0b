import networkx as nx
import numpy as np
import pytest
from oracles import everyone_decodes, largest_acyclic_size, random_digraph

import icsim
from icsim import Code, Problem
from icsim.solvers.packing import price_composites


def cliques_and_cycles(has):
    graph = nx.DiGraph(has)
    cycles = {tuple(sorted(cycle)): 1 for cycle in nx.chordless_cycles(graph)}
    cliques = nx.enumerate_all_cliques(graph.to_undirected(reciprocal=True))
    return cycles | {tuple(sorted(clique)): len(clique) - 1 for clique in cliques if len(clique) > 1}


def ring_of(block, copies):
    """Copies of a digraph, joined into one component by a cycle through their first vertices."""
    size = len(block)
    has = np.kron(np.eye(copies, dtype=bool), block)
    has[np.arange(copies) * size, np.roll(np.arange(copies), 1) * size] = True
    return has


# Three pairs, each of which has all of the next: a cover takes 3 transmissions, and alignment 2.
ALIGNED = (np.kron(np.eye(3) + np.roll(np.eye(3), 1, axis=1), np.ones((2, 2))) - np.eye(6)).astype(bool)
# Vertex 2k has vertex 2k + 1, which has the other two even ones. Any two cycles meet, and no vertex meets all.
INTERLOCKED = (np.kron(np.eye(3), [[0, 1], [0, 0]]) + np.kron(1 - np.eye(3), [[0, 0], [1, 0]])).astype(bool)


@pytest.mark.parametrize("field", ["real", "gf2"])
@pytest.mark.parametrize("block", [ALIGNED, INTERLOCKED], ids=["aligned", "interlocked"])
def test_packing_reaches_the_bound_where_cliques_and_cycles_cannot(block, field):
    code = icsim.solve(ring_of(block, 5), "packing", field=field)
    assert code.length == 5 * largest_acyclic_size(block)
    assert everyone_decodes(code)


def test_composites_serve_several_receivers_of_one_message():
    has = ring_of(ALIGNED, 5)
    wants = np.r_[np.arange(30), 3, 7, 7][::-1]
    code = icsim.solve(Problem(has[wants], wants), "packing")
    assert code.length == 10
    assert everyone_decodes(code)


@pytest.mark.parametrize("p", [0.2, 0.3, 0.5])
def test_every_composite_has_a_code_that_saves_what_it_claims(p):
    checked = 0
    for seed in range(8):
        has, duals = random_digraph(12, p, seed), np.random.default_rng(seed).uniform(0, p, 12)
        for group, composite in price_composites(has, cliques_and_cycles(has), duals).items():
            encoder = composite.encoder(has)
            problem = Problem(has[np.ix_(group, group)])
            assert len(group) - len(encoder) == composite.saving > duals[list(group)].sum()
            assert everyone_decodes(Code(problem, encoder))
            assert everyone_decodes(Code(problem, encoder % 2, field="gf2"))
            checked += 1
    assert checked > 20


@pytest.mark.parametrize("field", ["real", "gf2"])
def test_best_saves_two_in_whole_numbers_wherever_the_acyclic_bound_allows_no_more(field):
    graphs = (random_digraph(n, 2.2 / n, seed) for n in range(4, 9) for seed in range(30))
    chosen = [has for has in graphs if largest_acyclic_size(has) == len(has) - 2]
    assert len(chosen) > 40
    for has in chosen:
        code = icsim.solve(has, field=field)
        assert code.length == len(has) - 2
        assert set(code.encoder.flat) <= {-1, 0, 1}
        assert everyone_decodes(code)
