"""Lower bounds for several senders: the cut-set bound, a counting bound, and the polymatroid program.

Each returns a `SenderProof`, whose steps are about the joint entropies of messages and of the senders' broadcasts.
"""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations

import numpy as np

from icsim.bounds.linear_programs import INTEGER, Status, add_rows, add_variables, new_program, solve_program
from icsim.coding.witnesses import Inequality, SenderProof, Variables, members
from icsim.errors import VerificationError
from icsim.graphs import equal_rows, masks
from icsim.problem import Problem
from icsim.search import Clock, Search

Array = np.ndarray

MAX_CLIENTS = 64  # in the cut-set program, which solves a flow for each in every round
MAX_HOLDINGS = 50_000  # senders times messages, for the same
_MAX_ROUNDS, _MAX_BRANCHES = 100, 1000
_FLOW_UNIT = 100_000  # capacities must be integers, and 10,000 messages of this size still fit in 32 bits
_FEASIBLE = 1e-6
_MAX_NODES = 8  # in the counting bound, which has steps for every subset of them
_MAX_VARIABLES = 9  # messages and senders in the polymatroid program, which has a column for every subset
_MAX_DENOMINATOR = 1000
_USED = 1e-9


def sender_bound(problem: Problem, rate: Fraction, search: Search) -> SenderProof | None:
    """Return the strongest of the bounds that are within reach, stopping as soon as one meets `rate`."""
    variables, proofs = Variables(problem), list[SenderProof]()
    for find in (_cut_set_bound, _counting_bound, _program_bound):
        if all(proof.value < rate for proof in proofs) and (found := find(problem, variables, search)):
            proofs.append(found)
    return max(proofs, key=lambda proof: proof.value, default=None)


def least_loads(holds: Array, needs: Array, clock: Clock, whole: bool) -> tuple[Array | None, list[Array], Array]:
    """Minimize the senders' total load under the cut-set inequalities (Courtade and Wesel, 2014).

    `holds` has a row of messages for each sender, and `needs` one for each client. For every subset T of a client's
    needs, the senders that hold something of T must send at least |T| in all. The program takes in only the
    inequalities that its solution violates. If `whole`, the loads must be integers.

    Return the loads, or None if the search stops early; the set T of each row; and the last dual solution.
    """
    count, cuts = len(holds), list[Array]()
    loads, weights = np.zeros(count), np.zeros(0)
    program = new_program(mip_max_nodes=_MAX_BRANCHES, mip_rel_gap=0.0)
    add_variables(program, np.ones(count), loads, np.full(count, np.inf))
    for _ in range(_MAX_ROUNDS * (1 + whole)):
        found = (_violated_cut(holds, need, loads) for need in needs if not clock.expired)
        if violated := list({cut.tobytes(): cut for cut in found if cut.any()}.values()):
            cuts += violated
            rows, senders = np.nonzero(np.array(violated) @ holds.T)
            add_rows(program, np.sum(violated, axis=1, dtype=float), rows, senders, np.ones(len(senders)))
        elif whole and np.abs(loads - loads.round()).max() > _FEASIBLE:
            program.changeColsIntegrality(count, np.arange(count), np.full(count, INTEGER))
        elif not clock.expired:
            return loads, cuts, weights
        program.setOptionValue("time_limit", program.getRunTime() + clock.seconds_left)
        if clock.expired or solve_program(program) != Status.kOptimal:
            break
        loads, weights = np.array(program.getSolution().col_value), np.array(program.getSolution().row_dual)
    return None, cuts, weights


def _violated_cut(holds: Array, need: Array, loads: Array) -> Array:
    """Return the subset of a client's needs that the loads fall farthest short of, or the empty set.

    By Hall's theorem, there is none if and only if the client can assign each of its needs to a sender that holds it,
    within that sender's load. So a maximum flow finds it.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    messages, count = np.flatnonzero(need), len(loads)
    # The vertices are the source, the sink, the senders and then the messages.
    senders, places = np.nonzero(holds[:, messages])
    first = 2 + count
    tails = np.concatenate([np.zeros_like(messages), first + places, 2 + np.arange(count)])
    heads = np.concatenate([first + np.arange(len(messages)), 2 + senders, np.ones(count, int)])
    amounts = np.concatenate([np.ones(len(messages)), np.full(len(places), 2), loads.clip(0, len(messages))])
    capacities = (_FLOW_UNIT * amounts).round().astype(np.int32)
    network = csr_array((capacities, (tails, heads)), shape=(first + len(messages),) * 2)
    reached = breadth_first_order(network > maximum_flow(network, 0, 1).flow, 0, return_predecessors=False)
    cut = np.zeros_like(need)
    cut[messages[reached[reached >= first] - first]] = True
    return cut & (cut.sum() > loads @ (holds @ cut) + _FEASIBLE)


def _cut_set_bound(problem: Problem, variables: Variables, search: Search) -> SenderProof | None:
    """Return the dual solution of `least_loads` for what the clients want, as a proof.

    For cooperative data exchange, in which every client wants all that it lacks, its ceiling is the optimal length.
    """
    assert problem.senders
    wanted, places = np.unique(problem.wants, return_inverse=True)
    clients, holds = equal_rows(problem.has[:, wanted]), problem.senders.holds[:, wanted]
    needs = np.zeros((clients.max() + 1, len(wanted)), bool)
    needs[clients, places] = True
    if holds.size > MAX_HOLDINGS:
        return None
    neediest = needs[np.argsort(-needs.sum(axis=1), kind="stable")[:MAX_CLIENTS]]
    _, found, duals = least_loads(holds, neediest, search.clock, whole=False)  # only some of the cuts give a bound too
    if not len(used := np.flatnonzero(duals > _USED)):
        return None
    cuts = np.array(found)[used]
    involved = cuts @ holds.T
    weights = np.array([Fraction(weight).limit_denominator(_MAX_DENOMINATOR) for weight in duals[used]])
    weights /= max(1, *(weights @ involved))  # after rounding, still no broadcast may count more than once
    steps = []
    for given, senders, weight in zip(masks(~cuts), masks(involved), weights, strict=True):
        # Given the messages outside the cut, the other senders tell nothing, and the client decodes the rest.
        sent = [variables.broadcasts[sender] for sender in members(senders)]
        chain = [*_subadditive(0, [*sent, given]), _determines(given | sum(sent), variables.messages)]
        steps += [(step, weight) for step in chain if not step.is_trivial]
    return SenderProof(variables.demands.size, tuple(steps))


def _counting_bound(problem: Problem, variables: Variables, search: Search) -> SenderProof | None:
    """Return the converse for coded MapReduce (Li, Maddah-Ali, Yu and Avestimehr, 2018), step by step.

    A message that t nodes have and j want costs j / (t + j - 1). A node is a cache, together with the senders that hold
    no more than it. The proof is an induction over the remaining nodes, given all that the others have or want.
    """
    wants: defaultdict[int, int] = defaultdict(int)
    for wanted, cached in variables.demands.needs:
        wants[cached] |= wanted
    sends: defaultdict[int, int] = defaultdict(int)
    for held, broadcast in zip(variables.holds, variables.broadcasts, strict=True):
        sends[min((cache for cache in wants if not held & ~cache), key=int.bit_count, default=held)] |= broadcast
    caches, heard = list(wants | sends), variables.heard
    if len(caches) > _MAX_NODES:
        return None
    total: defaultdict[Inequality, Fraction] = defaultdict(Fraction)
    for step in _subadditive(0, variables.broadcasts):
        total[step] += 1
    level = {(0, frozenset(caches)): Fraction(1)}
    while level:
        following: defaultdict[tuple[int, frozenset[int]], Fraction] = defaultdict(Fraction)
        for (given, nodes), weight in level.items():
            if len(nodes) == 1:
                total[_determines(given | heard, given)] += weight
                continue
            steps = list(_subadditive(given, [sends[cache] for cache in sorted(nodes)]))
            steps.append(_determines(given | sum(sends[cache] for cache in nodes), given | heard))
            for cache in nodes:
                known, sent = given | cache, sends[cache]
                steps += [
                    _determines(known, known | sent),
                    Inequality("submodular", (given | heard, known | sent)),
                    _determines(known | heard, known | wants[cache] | heard),
                ]
                following[known | wants[cache], nodes - {cache}] += weight / (len(nodes) - 1)
            for step in steps:
                total[step] += weight / (len(nodes) - 1)
        level = following
    return SenderProof(variables.demands.size, tuple(item for item in total.items() if not item[0].is_trivial))


def _subadditive(given: int, parts: list[int]) -> Iterator[Inequality]:
    """Yield the steps which show that, given some set, disjoint parts have at most the sum of their entropies."""
    joint = given
    for part in parts:
        yield Inequality("submodular", (joint, given | part))
        joint |= part


def _determines(a: int, b: int) -> Inequality:
    return Inequality("determines", (a, b))


def _program_bound(problem: Problem, variables: Variables, search: Search) -> SenderProof | None:
    """Return the least total rate that Shannon's inequalities allow, if its dual solution rounds to a proof."""
    if variables.demands.size + len(variables.holds) > _MAX_VARIABLES:
        return None
    everything = variables.messages | variables.heard
    steps = []
    for subset in range(everything + 1):
        if (closure := variables.determined(subset)) != subset:
            steps.append(_determines(subset, closure))
        for i, j in combinations(members(everything & ~subset), 2):
            steps.append(Inequality("submodular", (subset | 1 << i, subset | 1 << j)))
    steps += [_determines(everything, everything ^ 1 << k) for k in members(everything)]
    subsets, program = np.arange(everything + 1), new_program(time_limit=search.clock.seconds_left)
    is_known, costs = subsets <= variables.messages, np.isin(subsets, variables.broadcasts).astype(float)
    lower = np.where(is_known, np.bitwise_count(subsets), 0.0)
    add_variables(program, costs, lower, np.where(is_known, lower, np.inf))
    terms = [(row, *term) for row, step in enumerate(steps) for term in step.terms()]
    add_rows(program, np.zeros(len(steps)), *np.array(terms).T)
    if solve_program(program) != Status.kOptimal:
        return None
    duals = zip(steps, program.getSolution().row_dual, strict=True)
    used = tuple((step, Fraction(dual).limit_denominator(_MAX_DENOMINATOR)) for step, dual in duals if dual > _USED)
    proof = SenderProof(variables.demands.size, used)
    try:
        proof.verify(problem)
    except VerificationError:
        return None
    return proof
