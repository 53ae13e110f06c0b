"""The caching and wireless models against known results."""

from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest
from oracles import rank

import icsim
from icsim.experiments import caching
from icsim.experiments.config import load_config
from icsim.experiments.models import positions, wireless
from icsim.experiments.results import ResultsStore

FIRST, OPTIMAL = "Maddah-Ali and Niesen", "Yu, Maddah-Ali and Avestimehr"


def delivery_by_subsets(problem, packets):
    """The loads of the scheme that sends a sum for each set of users, and of its independent sums."""
    users = sorted(set(problem.receivers))
    caches = {user: problem.has[problem.receivers.index(user)] for user in users}
    queues = {}
    for user, packet in zip(problem.receivers, problem.wants, strict=True):
        group = frozenset([user, *(other for other in users if caches[other][packet])])
        queues.setdefault(group, {}).setdefault(user, []).append(packet)
    sums = []
    for waiting in queues.values():
        for turn in range(max(map(len, waiting.values()))):
            sums.append(np.bincount([queue[turn] for queue in waiting.values() if turn < len(queue)], None, problem.n))
    return len(sums) / packets, rank(np.array(sums), "gf2") / packets


@pytest.mark.parametrize(("users", "files"), [(3, 3), (4, 2), (5, 2), (6, 3), (4, 6)])
def test_the_central_formulas_count_the_sums_that_their_schemes_send(users, files):
    for halves in range(2 * users):
        parameters = {"users": users, "files": files, "memory": halves / 2 * files / users}
        problem, packets = (
            caching.caching(np.random.default_rng(0), **parameters),
            caching.Caching(**parameters).packet_count,
        )
        sent, independent = delivery_by_subsets(problem, packets)
        known, uncoded = (
            caching.Caching(**parameters).formulas(),
            min(users, files) * (1 - parameters["memory"] / files),
        )
        assert problem.m == pytest.approx(users * packets * (1 - parameters["memory"] / files))
        assert known[OPTIMAL] == pytest.approx(independent)
        assert independent - 1e-9 <= known[FIRST] <= min(sent, uncoded) + 1e-9
        if files >= users:
            assert known[FIRST] == pytest.approx(sent)


def test_the_first_formula_takes_the_lower_envelope():
    # Four users, two files: the corners are 2, 3/2, 2/3, 1/4 and 0, and the chord from 2 to 2/3 passes under 3/2.
    assert caching.Caching(users=4, files=2, memory=0.5).formulas()[FIRST] == pytest.approx(4 / 3)


def test_the_formula_for_random_demands_is_the_mean_over_all_demands():
    class Demands:
        def integers(self, *_, **__):
            return np.array(demand)

    parameters, loads = {"users": 4, "files": 3, "memory": 0.75, "demands": "random"}, []
    for demand in product(range(3), repeat=4):  # noqa: B007
        loads.append(delivery_by_subsets(caching.caching(Demands(), **parameters), 4)[1])
    assert caching.Caching(**parameters).formulas()[OPTIMAL] == pytest.approx(np.mean(loads))


@pytest.mark.parametrize(("users", "files"), [(3, 3), (4, 2), (4, 1)])
def test_the_formulas_for_random_placement_count_the_sums_when_chance_is_perfectly_even(users, files):
    class Even:
        def permuted(self, *_, **__):
            return np.array(list(product([True, False, False], repeat=users))).T

    parameters = {"users": users, "files": files, "memory": files / 3, "placement": "random", "packets": 3**users}
    sent, independent = delivery_by_subsets(caching.caching(Even(), **parameters), 3**users)
    assert caching.Caching(**parameters).formulas() == pytest.approx(
        {FIRST: min(sent, files * 2 / 3), OPTIMAL: independent}
    )


@pytest.mark.parametrize(("users", "files"), [(3, 3), (4, 2)])
def test_random_placement_approaches_the_optimal_load_with_many_packets(users, files):
    parameters = {"users": users, "files": files, "memory": files / 2, "placement": "random", "packets": 800}
    problem, known = caching.caching(np.random.default_rng(0), **parameters), caching.Caching(**parameters).formulas()
    assert [problem.receivers.count(user) for user in set(problem.receivers)] == [400] * users
    # Serve one user of each file in turn, and give each the caches of those before: no code is shorter.
    known_packets, acyclic = np.zeros(problem.n, bool), 0
    for user in range(1, files + 1):
        rows = np.flatnonzero(np.array(problem.receivers) == f"user{user}")
        acyclic += (~known_packets[problem.wants[rows]]).sum()
        known_packets |= problem.has[rows[0]]
    assert known[OPTIMAL] == pytest.approx(acyclic / 800, rel=0.03)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"memory": 3}, "nothing to send"),
        ({"packets": 6}, "random placement only"),
        ({"placement": "random", "packets": 10}, "a multiple of 3"),
        ({"users": 30}, "more than the limit"),
        ({"placement": "centre"}, "Did you mean 'central'"),
        ({"delivery": "devices", "memory": 0.25}, "a memory of at least 0.5"),
        ({"delivery": "devices", "profile": [[6, 0]], "memory": 1.5}, "give each cache a user"),
        ({"delivery": "devices", "placement": "random"}, "need `placement: central`"),
        ({"access": 2, "placement": "random"}, "need `placement: central`"),
        ({"profile": [3, 2, 1]}, "brackets of its own"),
        ({"profile": [[3, 2]]}, "6 in all"),
        ({"profile": [[7, -1]]}, "6 in all"),
        ({"access": 7, "memory": 0}, "more than the 6 caches"),
        ({"access": 3}, "nothing to send"),
        ({"access": 4, "memory": 0.6}, "keep memory to 0.5"),
    ],
)
def test_impossible_caches_are_explained(changes, message):
    graph = {"model": "caching", "users": 6, "files": 3, "memory": 1} | changes
    with pytest.raises(icsim.InputError, match=message):
        load_config({"graph": graph, "solvers": ["best"]})


def summary_of(config, folder, **settings):
    icsim.run(config, jobs=1, results=folder, **settings)
    return ResultsStore(folder).summary(load_config(config))


def test_best_reaches_the_optimal_load_under_central_placement(tmp_path):
    graph = {"model": "caching", "users": 4, "files": [2, 4], "memory": [0, 0.5, 1, 1.5]}
    summary = summary_of({"graph": graph, "solvers": ["best"]}, tmp_path, trials=1)
    for sample in summary.samples:
        known = summary.formulas(sample.case.point)[OPTIMAL]
        assert (summary.plotted(sample).mean, summary.bound(sample.case.point).mean) == pytest.approx((known, known))


def test_pairs_lie_in_the_square_and_hear_what_is_in_range():
    transmitters, receivers = positions(np.random.default_rng(0), 300, 0.2)
    links = np.linalg.norm(receivers - transmitters, axis=1)
    assert 0 <= min(transmitters.min(), receivers.min()) < max(transmitters.max(), receivers.max()) <= 1
    assert (links.max() <= 0.2, np.mean(links < 0.1)) == (True, pytest.approx(0.28, abs=0.07))
    has = wireless(np.random.default_rng(0), n=300, range=0.3)
    for i, j in combinations(range(20), 2):
        assert has[i, j] == (np.linalg.norm(receivers[i] - transmitters[j]) > 0.3)


def has_internal_conflict(hears):
    """Transmitters that one receiver overhears must align. Half a degree is possible unless two such conflict."""
    aligned = nx.empty_graph(len(hears))
    for row in hears:
        nx.add_path(aligned, np.flatnonzero(row))
    return any(nx.has_path(aligned, i, j) for i, j in np.argwhere(hears))


def test_half_a_degree_of_freedom_is_reached_exactly_where_alignment_allows_it():
    outcomes = set()
    for seed in range(40):
        has = wireless(np.random.default_rng(seed), n=7, range=0.25)
        possible = not has_internal_conflict(~has & ~np.eye(7, dtype=bool))
        assert (icsim.solve(has).length <= 2) == possible
        outcomes.add(possible)
    assert outcomes == {True, False}


def test_degrees_of_freedom_fall_from_one_to_time_division_under_their_bound(tmp_path):
    config = {"graph": {"model": "wireless", "n": 6, "range": [0, 0.4, 1.5]}, "solvers": ["best"]}
    summary = summary_of(config, tmp_path, trials=4)
    alone, middle, crowded = (summary.plotted(sample).mean for sample in summary.samples)
    assert (alone, crowded) == pytest.approx((1, 1 / 6))
    assert summary.formulas(summary.config.points[1]) == {"time division": 1 / 6}
    assert 1 / 6 < middle <= summary.bound(summary.config.points[1]).mean + 1e-9 < 1
