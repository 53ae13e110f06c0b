"""Caching by devices, in shared caches and on a ring, data shuffling and MapReduce, against their known loads.

Each load is derived again: its scheme is built from the drawn problem, checked to decode, and counted.
"""

from collections import Counter
from itertools import combinations, product
from string import ascii_letters

import networkx as nx
import numpy as np
import pytest
from oracles import rank

import icsim
from icsim.experiments.config import load_config
from icsim.experiments.models import MODELS
from icsim.experiments.results import ResultsStore
from icsim.experiments.tables import tables_of


def draw(model, rng=None, **parameters):
    """A problem, the messages in a unit of load, and the known loads."""
    model = MODELS[model]
    problem = model.draw(rng or np.random.default_rng(0), **parameters)
    checked = model.parameters(**parameters)
    return problem, checked.packet_count, checked.formulas()


def node_of(name):
    return int(name.lstrip(ascii_letters)) - 1


def demands_of(problem):
    """(node, message, the nodes that have that message) for each wanted message."""
    nodes = np.array(list(map(node_of, problem.receivers)))
    return [(k, j, frozenset(nodes[problem.has[:, j]])) for k, j in zip(nodes, problem.wants, strict=True)]


def decoded_rank(problem, sums, block=1):
    """The rank over GF(2) of some sums of symbols, from which every receiver must decode."""
    encoder = np.array([np.bincount(symbols, minlength=problem.n * block) for symbols in sums]) % 2
    for name in set(problem.receivers):
        rows = np.array(problem.receivers) == name
        unknown = ~problem.has[rows][0].repeat(block)
        wanted = np.isin(np.arange(problem.n), problem.wants[rows]).repeat(block)
        assert rank(encoder[:, unknown], "gf2") - rank(encoder[:, unknown & ~wanted], "gf2") == wanted.sum()
    return rank(encoder, "gf2")


def deliver_by_devices(problem, t):
    """Each holder sends a t-th of a packet, in a sum for each set of t + 1 users. Gives their number and rank."""
    sums = {}
    for user, packet, holders in demands_of(problem):
        for part, sender in enumerate(sorted(holders)):
            sums.setdefault((sender, holders | {user}), []).append(packet * t + part)
    holds = dict(zip(map(node_of, problem.senders.names), problem.senders.holds, strict=True))
    assert all(holds[sender][np.array(symbols) // t].all() for (sender, _), symbols in sums.items())
    return len(sums), decoded_rank(problem, sums.values(), t)


@pytest.mark.parametrize(("users", "files"), [(3, 3), (4, 6), (4, 3), (4, 2), (5, 3), (5, 1)])
def test_the_loads_of_devices_count_their_sums(users, files):
    for t in range(1, users):
        problem, packets, known = draw(
            "caching", users=users, files=files, memory=t * files / users, delivery="devices"
        )
        sent, independent = deliver_by_devices(problem, t)
        assert known["Ji, Caire and Molisch"] == pytest.approx(sent / t / packets) == (users - t) / t
        assert known["Yapar, Wan, Schaefer and Caire"] == pytest.approx(independent / t / packets)


def test_the_load_of_devices_for_random_demands_is_the_mean_over_all_demands():
    class Demands:
        def integers(self, *_, **__):
            return np.array(demand)

    parameters, ranks = {"users": 4, "files": 2, "memory": 1, "demands": "random", "delivery": "devices"}, []
    for demand in product(range(2), repeat=4):  # noqa: B007
        problem, packets, known = draw("caching", Demands(), **parameters)
        ranks.append(deliver_by_devices(problem, 2)[1])
    assert known["Yapar, Wan, Schaefer and Caire"] == pytest.approx(np.mean(ranks) / 2 / packets)


@pytest.mark.parametrize("profile", [[2, 2, 2], [1, 4, 2], [3, 1, 1, 2], [5, 1]])
def test_the_load_of_shared_caches_is_that_of_a_scheme_and_of_an_acyclic_set(profile):
    users, caches = sum(profile), len(profile)
    cache_of = np.arange(caches).repeat(profile)
    turn_of = np.concatenate([np.arange(count) for count in profile])
    place_of = np.argsort(np.argsort(profile)[::-1])[cache_of]  # the most crowded cache comes first
    for t in range(caches):
        problem, packets, known = draw("caching", users=users, files=users, memory=t * users / caches, profile=profile)
        sums, acyclic = {}, []
        for row, (user, packet, holders) in enumerate(demands_of(problem)):
            sums.setdefault((turn_of[user], frozenset(cache_of[[user, *holders]])), []).append(packet)
            acyclic += [row] * all(place_of[holder] > place_of[user] for holder in holders)
        assert nx.is_directed_acyclic_graph(nx.DiGraph(problem.has[acyclic][:, problem.wants[acyclic]]))
        assert decoded_rank(problem, sums.values()) == len(acyclic)
        assert known == {"Parrinello, \u00dcnsal and Elia": pytest.approx(len(acyclic) / packets)}


@pytest.mark.parametrize(("users", "access", "t"), [(4, 2, 1), (6, 2, 2), (7, 2, 2), (7, 2, 3), (8, 3, 2), (5, 3, 0)])
def test_the_loads_on_a_ring_count_an_mds_code_and_a_cover_by_cliques(users, access, t):
    problem, packets, known = draw("caching", users=users, files=users, memory=t, access=access)
    runs = [{(cache - step) % users for step in range(access)} for cache in range(users)]
    spaced = {frozenset().union(*chosen) for chosen in combinations(runs, t)}
    row_of = {(user, holders): row for row, (user, _, holders) in enumerate(demands_of(problem))}
    assert {holders for _, holders in row_of} == {holders for holders in spaced if len(holders) == t * access}
    assert known["Reddy and Karamchandani"] == pytest.approx((~problem.has).sum(axis=1).max() / packets)

    # Maddah-Ali and Niesen's sums on a shorter line, with each holder stretched to a run, in every rotation.
    gap, uses, cliques = access - 1, Counter(), 0
    for turn, group in product(range(users), combinations(range(users - t * gap), t + 1)):
        rows = []
        for place, served in enumerate(group):
            starts = [first + k * gap for k, first in enumerate(other for other in group if other != served)]
            holders = frozenset((turn + start + step) % users for start in starts for step in range(access))
            rows.append(row_of[(turn + served + place * gap) % users, holders])
        assert problem.has[rows][:, problem.wants[rows]].sum() == t * (t + 1)
        uses.update(rows)
        cliques += 1
    (block,) = {uses[row] for row in range(problem.m)}
    assert known["Cheng, Wan, Liang, Zhang and Caire"] == pytest.approx(cliques / block / packets)


def test_a_memory_between_two_corners_is_shared_between_them():
    for changes in ({"access": 2}, {"delivery": "devices"}, {"profile": [2, 1, 1, 1, 0]}):
        low, middle, high = (draw("caching", users=5, files=5, memory=memory, **changes) for memory in (1, 1.25, 2))
        assert middle[0].m / middle[1] == pytest.approx(0.75 * low[0].m / low[1] + 0.25 * high[0].m / high[1])
        assert middle[2] == pytest.approx({name: 0.75 * low[2][name] + 0.25 * high[2][name] for name in low[2]})


@pytest.mark.parametrize("workers", [3, 4, 6])
def test_the_load_of_shuffling_is_the_rank_of_its_sums(workers):
    for storage, cycles in product(range(1, workers), repeat=2):
        problem, packets, known = draw("shuffling", workers=workers, storage=storage, cycles=cycles)
        next_file = list(range(workers))  # a worker that keeps its file wants nothing
        for name, packet in zip(problem.receivers, problem.wants, strict=True):
            next_file[node_of(name)] = int(problem.messages[packet].removeprefix("file").split("_")[0]) - 1
        assert nx.number_connected_components(nx.Graph(enumerate(next_file))) == cycles

        # Each set of `storage` workers adds up the packets whose holders and next owner include it.
        index, sums = {name: j for j, name in enumerate(problem.messages)}, {}
        for worker, file in enumerate(next_file):
            others = [other for other in range(workers) if other != file]
            for number, group in enumerate(combinations(others, storage - 1), 1):
                if (packet := index.get(f"file{file + 1}_{number}")) is not None:
                    for chosen in combinations([worker, file, *group], storage):
                        sums.setdefault(frozenset(chosen), []).append(packet)
        assert list(known.values()) == [pytest.approx(decoded_rank(problem, sums.values()) / packets)]


@pytest.mark.parametrize("nodes", [2, 4, 5])
def test_the_load_of_mapreduce_is_what_its_sets_of_nodes_send(nodes):
    for r, s in product(range(1, nodes), range(1, nodes + 1)):
        problem, values, known = draw("mapreduce", nodes=nodes, mappers=r, reducers=s)
        involved = {}
        for node, value, holders in demands_of(problem):
            involved.setdefault(value, (holders, set(holders)))[1].add(node)
        # Within a set, each holder sends an MDS code of its r-th of the values, as long as any other node needs.
        lacks = Counter()
        for holders, group in involved.values():
            lacks.update((frozenset(group), sender, node) for sender in holders for node in group - holders)
        sends = Counter()
        for (group, sender, _), count in lacks.items():
            sends[group, sender] = max(sends[group, sender], count)
        converse = sum((len(group) - r) / (len(group) - 1) for _, group in involved.values())
        assert list(known.values()) == [pytest.approx(sends.total() / r / values)] == [converse / values]
        if s == 1:
            assert sends.total() == deliver_by_devices(problem, r)[1] == pytest.approx(values * (1 - r / nodes))


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ({"model": "shuffling", "workers": 4, "storage": 4}, "storage=4 leaves nothing"),
        ({"model": "shuffling", "workers": 4, "storage": 2, "cycles": 4}, "cycles=4 leaves nothing"),
        ({"model": "shuffling", "workers": 40, "storage": 20}, "more than the limit"),
        ({"model": "mapreduce", "nodes": 4, "mappers": 4}, "nothing to send"),
        ({"model": "mapreduce", "nodes": 4, "mappers": 1, "reducers": 5}, "more than nodes=4"),
        ({"model": "mapreduce", "nodes": 40, "mappers": 20}, "more than the limit"),
    ],
)
def test_impossible_networks_are_explained(graph, message):
    with pytest.raises(icsim.InputError, match=message):
        load_config({"graph": graph, "solvers": ["best"]})


def test_a_config_without_the_keys_for_networks_keeps_the_parameters_of_its_stored_rows():
    (point,) = load_config(
        {"graph": {"model": "caching", "users": 3, "files": 3, "memory": 1}, "solvers": "best"}
    ).points
    assert list(point.parameters) == ["users", "files", "memory", "placement", "demands", "packets"]


def test_a_sweep_across_kinds_of_network_shows_each_formula_where_it_applies(tmp_path):
    graph = {"model": "caching", "users": 4, "files": 4, "memory": 1, "access": [1, 2], "profile": [None, [2, 0, 1, 1]]}
    config = {"graph": graph, "solvers": ["greedy"], "trials": 1, "plot": {"x": "access"}}
    assert len(icsim.run(config, jobs=1, results=tmp_path)) == 4
    names = {"Maddah-Ali and Niesen", "Reddy and Karamchandani", "Parrinello, \u00dcnsal and Elia"}
    legend = icsim.plot(config, results=tmp_path).legends[0]
    assert names < {text.get_text() for text in legend.get_texts()}
    assert names < set(tables_of(ResultsStore(tmp_path).summary(load_config(config)), lambda cell: None)[0].header)


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("caching", {"users": 3, "files": 3, "memory": 2, "delivery": "devices"}),
        ("caching", {"users": 6, "files": 6, "memory": 2, "profile": [3, 2, 1]}),
        ("caching", {"users": 5, "files": 5, "memory": 2, "access": 2}),
        ("shuffling", {"workers": 4, "storage": 2, "cycles": 2}),
        ("mapreduce", {"nodes": 3, "mappers": 2, "reducers": 2}),
    ],
)
def test_best_and_its_bound_meet_at_the_known_load(model, parameters):
    problem, packets, known = draw(model, **parameters)
    code = icsim.solve(problem, block="auto")
    assert float(code.rate) == float(code.bound.rate) == pytest.approx(min(known.values()) * packets)
