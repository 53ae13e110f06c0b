"""The exact search for network codes against trying every code, and the multicast algorithm at its least field."""

from itertools import combinations, pairwise, product

import networkx as nx
import numpy as np
import pytest
from field_oracles import arithmetic
from test_networks import combination, delivers

from icsim.applications.network.constructions import multicast_kernels, search_kernels, translate
from icsim.applications.network.network import as_network, simplified
from icsim.solvers import exact
from icsim.solvers.api import new_search

MESSAGES = ["a", "b", "c"]


def points(size, order):
    """The vectors whose first nonzero entry is one."""
    return [row for row in product(range(order), repeat=size) if next(filter(None, row), 0) == 1]


def relay_network(rng, field, relays):
    """Relays that each mix a few earlier signals, and terminals of which all but the last fit a hidden code."""
    tools, order = arithmetic(field), int(field[2:])
    global_kernels, parts = dict(zip(MESSAGES, np.eye(3, dtype=int), strict=True)), {}
    for relay in (f"r{k}" for k in range(relays)):
        parts[relay] = rng.choice(list(global_kernels), rng.choice([2, 2, 3]), replace=False).tolist()
        rule = rng.integers(1, order, (1, len(parts[relay])))
        global_kernels[relay] = tools.product(rule, [global_kernels[part] for part in parts[relay]])[0]
    demands = [(pair, wanted) for pair in combinations(global_kernels, 2) for wanted in MESSAGES if wanted not in pair]
    demands += [(three, wanted) for three in combinations(parts, 3) for wanted in MESSAGES]
    fitting = [demand for demand in demands if decodes(global_kernels, *demand, field) and rng.random() < 0.7]
    return parts, [*fitting, demands[rng.integers(len(demands))]]


def decodes(global_kernels, known, wanted, field):
    rows, rank = [global_kernels[name] for name in known], arithmetic(field).rank
    return rank([*rows, global_kernels[wanted]]) == rank(rows)


def described(parts, demands):
    edges = [(part, f"into {relay}") for relay in parts for part in parts[relay]]
    edges += [(f"into {relay}", relay) for relay in parts]
    edges += [(name, f"t{k}") for k, (known, _) in enumerate(demands) for name in known]
    edges += [(name, "unused") for name in MESSAGES]
    wanted = {f"t{k}": [message] for k, (_, message) in enumerate(demands)}
    return {"sources": {name: name for name in MESSAGES}, "edges": edges, "demands": wanted}


def has_code(parts, demands, field, global_kernels):
    """Try every rule at every relay."""
    ready = (
        demand
        for demand in demands
        if set(demand[0]) <= global_kernels.keys() and list(global_kernels)[-1] in demand[0]
    )
    if not all(decodes(global_kernels, *demand, field) for demand in ready):
        return False
    relay = next((relay for relay in parts if relay not in global_kernels), None)
    if relay is None:
        return all(decodes(global_kernels, *demand, field) for demand in demands)
    inputs = [global_kernels[part] for part in parts[relay]]
    rows = arithmetic(field).product(points(len(inputs), int(field[2:])), inputs)
    return any(has_code(parts, demands, field, global_kernels | {relay: row}) for row in rows)


@pytest.mark.parametrize(("built_over", "field"), [("gf3", "gf2"), ("gf4", "gf3"), ("gf5", "gf4")])
def test_the_search_agrees_with_trying_every_code(built_over, field):
    rng, search, outcomes = np.random.default_rng(0), new_search(0, field, None), set()
    for _ in range(10):
        parts, demands = relay_network(rng, built_over, 4)
        exists = has_code(parts, demands, field, dict(zip(MESSAGES, np.eye(3, dtype=int), strict=True)))
        data = described(parts, demands)
        signals = simplified(as_network(data))
        local_kernels, is_impossible = search_kernels(signals, search.arithmetic, 1, search)
        assert (local_kernels is not None, is_impossible) == (exists, not exists)
        assert not exists or delivers(data, translate(signals, local_kernels, search.arithmetic, 1))
        outcomes.add(exists)
    assert outcomes == {True, False}


def test_the_search_agrees_with_the_sat_solver():
    rng, search, outcomes = np.random.default_rng(1), new_search(0, "gf2", None), set()
    for _ in range(30):
        signals = simplified(as_network(described(*relay_network(rng, "gf3", 5))))
        by_sat = exact.decide(signals.index_problem(), len(signals.made_of), search)
        local_kernels, is_impossible = search_kernels(signals, search.arithmetic, 1, search)
        assert by_sat.is_impossible == is_impossible == (local_kernels is None)
        outcomes.add(is_impossible)
    assert outcomes == {True, False}


def test_a_search_that_left_values_untried_proves_nothing(monkeypatch):
    monkeypatch.setattr("icsim.applications.network.constructions._VALUE_COUNTS", (3,))
    signals = simplified(as_network(combination(6, 2)))  # it needs five elements
    for field, is_solved in (("gf5", True), ("real", False)):
        search = new_search(0, field, None)
        local_kernels, is_impossible = search_kernels(signals, search.arithmetic, 1, search)
        assert (local_kernels is not None, is_impossible) == (is_solved, False)


@pytest.mark.parametrize("order", [2, 3, 4, 5, 7, 8])
def test_a_multicast_needs_no_more_elements_than_it_has_terminals(order):
    rng, search = np.random.default_rng(order), new_search(0, f"gf{order}", None)
    for _ in range(4):
        layers = [["s"], *([f"{depth}.{k}" for k in range(6)] for depth in range(3)), list(range(order))]
        edges = [("s", node) for node in layers[1]]
        for tails, heads in pairwise(layers[1:]):
            edges += [(str(tail), head) for head in heads for tail in rng.choice(tails, 3, replace=False)]
        graph = nx.DiGraph([(*edge, {"capacity": 1}) for edge in edges])
        names = MESSAGES[: min(nx.maximum_flow_value(graph, "s", terminal) for terminal in layers[-1])]
        data = {"sources": dict.fromkeys(names, "s"), "edges": edges, "demands": dict.fromkeys(layers[-1], names)}
        signals = simplified(as_network(data))
        local_kernels = multicast_kernels(signals, search.arithmetic, search)
        assert delivers(data, translate(signals, local_kernels, search.arithmetic, 1))
