"""What `icsim verify` says of code files of every kind, true and false."""

import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from oracles import EXAMPLES, ROOT, cycle, exact_rank, random_digraph

import icsim

SAMPLES = ROOT / "tests" / "codes"
TRIANGLE = np.ones((3, 3)) - np.eye(3)
RELAY = {"sources": {"a": "s", "b": "s"}, "edges": [["s", "t", 2]], "demands": {"t": ["a", "b"]}}


@pytest.fixture
def verify(cli):
    """Verify a code file's data against a matrix or a network, and return all that was said."""

    def call(problem, document, *flags, status=0):
        name = "problem.json" if isinstance(problem, dict) else "problem.npy"
        if isinstance(problem, dict):
            Path(name).write_text(json.dumps(problem))
        else:
            np.save(name, problem)
        Path("code.json").write_text(json.dumps({"format": 1} | document, default=np.ndarray.tolist))
        return cli("verify", name, "code.json", *flags, status=status).output

    return call


def relayed(coefficients, *decoders):
    """A code file for RELAY."""
    document = {"kind": "network", "edges": [{"tail": "s", "head": "t", "coefficients": coefficients}]}
    demands = [{"node": "t", "message": name, "decoder": rule} for name, rule in zip("ab", decoders, strict=False)]
    return document | ({"demands": demands} if demands else {})


def chain_network(n, factor):
    """A bottleneck of n - 1 for n messages, each wanted by someone who has the next, and a code that nearly works."""
    edges = [([f"s{k}", "u", 1], [[1]]) for k in range(n)]
    edges += [(["u", "v", n - 1], (np.eye(n) - factor * np.eye(n, k=1))[:-1])]
    edges += [(["v", f"t{k}", n - 1], np.eye(n - 1)) for k in range(n)]
    edges += [([f"s{k + 1}", f"t{k}", 1], [[1]]) for k in range(n - 1)]
    decoders = [[[*np.eye(n - 1)[k], factor]] for k in range(n - 1)]
    decoders += [[[-(float(factor) ** (k + 1 - n)) for k in range(n - 1)]]]
    network = {
        "sources": {f"x{k}": f"s{k}" for k in range(n)},
        "edges": [edge for edge, _ in edges],
        "demands": {f"t{k}": [f"x{k}"] for k in range(n)},
    }
    return network, {
        "kind": "network",
        "edges": [{"tail": edge[0], "head": edge[1], "coefficients": matrix} for edge, matrix in edges],
        "demands": [{"node": f"t{k}", "message": f"x{k}", "decoder": rule} for k, rule in enumerate(decoders)],
    }


@pytest.mark.parametrize("code", sorted(SAMPLES.glob("*.code.json")), ids=lambda path: path.name)
def test_false_samples_fail_and_true_ones_pass(cli, code):
    name = code.name.removesuffix(".code.json")
    (problem,) = SAMPLES.glob(f"{name}.problem.*")
    status = 0 if name.startswith("true") else 2 if "direction" in name else 1
    assert ("verified" in cli("verify", problem, code, status=status).stdout) == (status == 0)


@pytest.mark.parametrize("factor", [2.5, 600, np.e, 100 * np.pi])
@pytest.mark.parametrize("n", [2, 5, 9, 35])
def test_no_chain_passes_a_bottleneck(verify, n, factor):
    network, code = chain_network(n, factor)
    verify(network, code, status=1)
    del code["demands"]
    verify(network, code, status=1)


@pytest.mark.parametrize(
    ("guard", "message"),
    [("_amplification", "amplifies an edge"), ("_check_bottleneck", "independent symbols"), (None, "no code at all")],
)
def test_each_numerical_guard_on_networks_trips_alone(verify, monkeypatch, guard, message):
    for other in {"_amplification", "_check_bottleneck"} - {guard}:
        monkeypatch.setattr(f"icsim.applications.network.network.{other}", lambda *_: 0)
    if guard == "_amplification":
        matrix = np.pi * np.array([[1, 1], [1, 1 + 2**-11]])
        said = verify(RELAY, relayed(matrix, *np.linalg.inv(matrix)[:, None]), status=1)
    else:
        said = verify(*chain_network(35, np.e), status=1)
    assert message in said


def test_amplification_is_followed_back_through_relays(verify):
    # The last edge carries the messages themselves; the near cancellation is one node earlier.
    matrix = np.pi * np.array([[1, 1], [1, 1 + 2**-11]])
    edges = [("s", "u", matrix), ("u", "t", np.linalg.inv(matrix))]
    network = RELAY | {"edges": [[tail, head, 2] for tail, head, _ in edges]}
    code = {"kind": "network", "edges": [{"tail": u, "head": v, "coefficients": m} for u, v, m in edges]}
    assert "amplifies an edge" in verify(network, code, status=1)


def test_a_bottleneck_counts_messages_whatever_the_units_of_its_symbols(verify):
    verify(RELAY, relayed(np.diag([np.pi, 1e-15 * np.e]), [[1 / np.pi, 0]], [[0, 1e15 / np.e]]))


def test_every_symbol_of_a_networks_block_must_decode(verify):
    first, second = np.eye(4)[:2], np.eye(4)[2:]
    verify(RELAY, relayed(np.eye(4), first, second) | {"block": 2})
    verify(RELAY, relayed(np.eye(4), first, second * [[1], [2]]) | {"block": 2}, status=1)


def test_a_network_whose_streams_overflow_is_no_code(verify):
    network = RELAY | {"edges": [["s", "u", 2], ["u", "t", 2]]}
    huge = np.array([[np.pi, 0], [0, 1e300]])
    code = {"kind": "network", "edges": [{"tail": u, "head": v, "coefficients": huge} for u, v, _ in network["edges"]]}
    assert "cannot decode" in verify(network, code, status=1)


def test_a_network_result_checks_its_proof_and_its_number_of_decoders():
    solved, impossible = icsim.solve_network(RELAY), icsim.solve_network(RELAY | {"edges": [["s", "t"]]})
    with pytest.raises(icsim.VerificationError):
        replace(solved, code=None, proof=impossible.proof).verify()
    with pytest.raises(icsim.VerificationError, match="other edges or demands"):
        replace(solved.code, decoders=solved.code.decoders[:1]).verify()


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_a_floating_repair_is_judged_against_the_size_of_its_word(verify, size):
    helpers, generator = np.kron(np.eye(2), [[0, 1], [1, 0]]), size * np.kron(np.eye(2), [np.pi, np.e])
    repair = np.kron(np.eye(2), [[0, np.pi / np.e], [np.e / np.pi, 0]])
    verify(helpers, {"kind": "storage", "generator": generator, "repair": repair})
    repair[3] *= 1 + 1e-6
    said = verify(helpers, {"kind": "storage", "generator": generator, "repair": repair}, status=1)
    assert "node 4 cannot be repaired" in said


@pytest.mark.parametrize(("error", "status"), [(1e-12, 0), (1e-10, 1)])
def test_a_floating_network_decoder_must_fit_to_rounding_error(verify, error, status):
    verify(RELAY, relayed(np.pi * np.eye(2), [[1 / np.pi, 0]], [[0, (1 + error) / np.pi]]), status=status)


@pytest.mark.parametrize("big", [7, 10**15, 10**30, "1000000000000000000000/7"])
def test_every_kind_is_decided_exactly_with_no_decoder(verify, big):
    def text(rows):
        return [[str(entry) if isinstance(big, str) else int(entry) for entry in row] for row in rows]

    size = Fraction(big)
    regular, singular = [[size, size + 1], [size - 1, size]], [[size, size + 1], [2 * size, 2 * size + 2]]
    for rows, status in ((regular, 0), (singular, 1)):
        matrix = text(rows)
        verify(np.zeros((2, 2)), {"encoder": matrix}, "--exact", status=status)
        verify(np.ones((2, 2)), {"kind": "interference", "beamformers": matrix}, "--exact", status=status)
        verify(RELAY, relayed(matrix), "--exact", status=status)
        generator = text([[*row, sum(row)] for row in rows])
        verify(TRIANGLE, {"kind": "storage", "generator": generator}, "--exact", status=status)


def test_a_networks_decoder_must_be_right_even_where_another_would_be(verify):
    verify(RELAY, relayed([[3, 0], [0, 1]], [[1 / 3, 0]], [[0, 1]]), "--exact")
    assert "cannot decode message b" in verify(RELAY, relayed([[3, 0], [0, 1]], [[1 / 3, 0]], [[0, 2]]), status=1)
    assert "needs a 1 x 2 matrix" in verify(RELAY, relayed(np.eye(2), [[1]], [[0, 1]]), status=1)
    assert "needs a 2 x 2 matrix" in verify(RELAY, relayed([[1, 0], [0, 1], [1, 1]]), status=1)
    assert "other edges" in verify(RELAY | {"edges": [["s", "t", 1]] * 2}, relayed(np.eye(2)), status=1)


@pytest.mark.parametrize(
    ("helpers", "generator", "repair", "message"),
    [
        ([[0, 1], [0, 0]], [[1, 1]], [[0, 1], [1, 0]], "node 2 cannot"),  # from a node that is no helper
        ([[0, 1], [1, 0]], [[1, 1]], [[0, 1], [2, 0]], "node 2 cannot"),
        ([[0, 1], [1, 0]], [[1, 1], [2, 2]], [[0, 1], [1, 0]], "dependent"),
        ([[0, 1], [1, 0]], [[1, 1, 1]], [[0, 1], [1, 0]], "does not fit"),
        ([[0, 1], [1, 0]], [[1, 1]], [[0, 1]], "do not fit"),
        ([[0, 1], [1, 0]], [[1, 1, 1]], None, "does not fit"),
        # Rounded rules that fit to 1e-15 of the words, though no exact ones exist.
        ([[0, 1], [1, 0]], [[3 * 10**15, 10**15], [3 * 10**15 + 1, 10**15]], [[0, 3 + 4e-16], [1 / 3, 0]], "cannot"),
        ([[0, 1], [1, 0]], [[np.pi, np.pi]], [[0, 1], [1 + 1e-8, 0]], "node 2 cannot be repaired"),
        ([[0, 1], [1, 0]], [[np.pi, np.pi], [np.e, np.e]], [[0, 1], [1, 0]], "dependent"),
        ([[0, 1], [1, 0]], [[np.pi, np.pi]], [[0, 1], [1 + 1e-10, 0]], "cannot decode"),  # the dual code's tests
    ],
)
def test_each_guard_on_storage_codes(verify, helpers, generator, repair, message):
    assert message in verify(helpers, {"kind": "storage", "generator": generator, "repair": repair}, status=1)


@pytest.mark.parametrize("size", [10**3, 10**9, 10**14, 10**40, 1e14 + 0.5])
def test_a_node_without_helpers_stores_nothing_however_small_its_share(verify, size):
    helpers, generator = [[0, 1, 0], [1, 0, 0], [0, 0, 0]], [[size, size, 1]]
    verify(helpers, {"kind": "storage", "generator": generator, "repair": helpers}, status=1)
    verify(helpers, {"kind": "storage", "generator": generator}, status=1)


def test_a_damaged_storage_code_passes_exactly_if_the_oracle_agrees(cli, verify):
    rng, verdicts = np.random.default_rng(0), set()
    for seed in range(6):
        helpers = random_digraph(6, 0.7, seed)
        np.save("g.npy", helpers)
        found = np.array(json.loads(cli("storage", "g.npy", "--json", "--effort", 0.05).stdout)["generator"])
        for _ in range(8):
            generator = found.copy()
            generator[rng.integers(len(found)), rng.integers(6)] = rng.integers(3)
            ranks = [
                [exact_rank(generator[:, row | extra]) for extra in (False, own)]
                for row, own in zip(helpers, np.eye(6, dtype=bool), strict=True)
            ]
            truth = exact_rank(generator) == len(found) and all(first == second for first, second in ranks)
            verdicts.add(truth)
            verify(helpers, {"kind": "storage", "generator": generator}, status=0 if truth else 1)
    assert verdicts == {True, False}


def test_a_random_butterfly_code_passes_exactly_if_both_determinants_are_nonzero(cli, tmp_path):
    network, rng, verdicts = EXAMPLES / "networks" / "butterfly.yaml", np.random.default_rng(0), set()
    document = json.loads(cli("network", network, "--json").stdout)
    del document["demands"]
    for _ in range(30):
        weights = {}
        for edge in document["edges"]:
            edge["coefficients"] = rng.choice([0, 1, 2, -1, 3, 5, 7, 9], np.shape(edge["coefficients"])).tolist()
            weights[edge["tail"], edge["head"]] = edge["coefficients"][0]
        # Each terminal needs the other message through the middle, and its own directly to cancel it.
        truth = all(weight for row in weights.values() for weight in row)
        verdicts.add(truth)
        (tmp_path / "code.json").write_text(json.dumps(document))
        cli("verify", network, "code.json", status=0 if truth else 1)
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    ("problem", "document"),
    [
        (TRIANGLE, {"encoder": [[np.pi, np.e, 1]], "optimal": True, "witness": {"parts": [0]}}),
        (np.eye(3), {"kind": "interference", "beamformers": [[np.pi], [np.e], [1]]}),
        (TRIANGLE, {"kind": "storage", "generator": [[np.pi, 0, 1], [0, np.e, 1]]}),
        (RELAY, relayed([[np.pi, 1], [1, np.e]])),
    ],
    ids=["index", "interference", "storage", "network"],
)
def test_a_floating_code_passes_as_numerical_and_fails_as_exact(verify, problem, document):
    said = verify(problem, document)
    assert "numerical, not proved" in said
    assert "verified" not in said
    assert "optimal" not in said
    assert "numerical, not proved" in verify(problem, document, "--exact", status=1)
    assert "the file claims" in verify(problem, document | {"exact": True}, status=1)


def test_the_papers_methods_say_that_their_codes_are_numerical(cli):
    np.save("g.npy", sum(np.roll(np.eye(8), shift, axis=1) for shift in (1, 2, 3)))
    for said in (
        cli("solve", "g.npy", "--solver", "multicast", "-o", "code.json"),
        cli("verify", "g.npy", "code.json"),
    ):
        assert "numerical, not proved" in said.stdout
        assert "verified" not in said.stdout
        assert "(optimal)" not in said.stdout


def test_a_file_that_proves_nothing_fails_as_exact(verify):
    assert "nothing to check" in verify(RELAY, {"kind": "network", "status": "unknown"})
    assert "no proof" in verify(RELAY, {"kind": "network", "status": "unknown"}, "--exact", status=1)


@pytest.mark.parametrize("claim", [{"optimal": True}, {"capacity": True}, {"rate_bound": "3"}, {"rate": "5/2"}])
def test_no_claim_passes_that_the_content_does_not_show(verify, claim):
    cover = {"encoder": np.eye(3)[[0, 0, 1, 1, 2]].T}
    verify(cycle(5), cover)
    assert "the file claims" in verify(cycle(5), cover | claim, status=1)


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        ({}, 0, "verified: length 3"),
        ({"copies": 2}, 1, "cannot decode"),
        ({"copies": 4}, 1, "beyond the block length"),
        ({"starts": [1, 0]}, 1, "beyond the end"),
        ({"starts": [0]}, 1, "1 starts for the 2 messages"),
        ({"receivers": [0, 2]}, 1, "must be below 2"),
        ({"receivers": []}, 2, "must serve from 1"),
        ({"copies": 0}, 2, "copies must be"),
        ({"encoder": [[1, 0]]}, 1, "cannot decode"),
    ],
)
def test_a_code_in_pieces_is_checked_piece_by_piece(verify, change, status, message):
    piece = {"receivers": [0, 1], "encoder": [[1, 1]], "copies": 3} | change
    assert message in verify([[0, 1], [1, 0]], {"format": 2, "block": 3, "pieces": [piece]}, status=status)


def test_the_field_flag_fills_a_gap_and_never_overrules_the_file(verify):
    problem, code = np.zeros((3, 3)), {"encoder": [[1, 1, 0], [0, 1, 1], [1, 0, 1]]}
    assert "over GF(3)" in verify(problem, code, "--field", "gf3")
    assert "cannot decode" in verify(problem, code, "--field", "gf2", status=1)
    assert "over GF(3)" in verify(problem, code | {"field": "gf3"}, "--field", "gf3")
    assert "not gf5" in verify(problem, code | {"field": "gf3"}, "--field", "gf5", status=2)
    assert "unknown field" in verify(problem, code, "--field", "gf6", status=2)


@pytest.mark.parametrize(
    ("stored", "flags"),
    [
        ({"complement": True}, ["--complement"]),
        ({"directed": False}, ["--undirected"]),
        ({"directed": True}, ["--directed"]),
        ({"read_as": "adjlist", "complement": True}, ["--complement", "--format", "adjlist"]),
    ],
)
def test_a_code_file_made_with_other_reading_flags_is_refused_with_their_names(cli, write, stored, flags):
    write("g.txt", "a b\nb c\nc a\n")
    write("code.json", json.dumps({"format": 1, "encoder": np.eye(3).tolist()} | stored))
    assert "verified" in cli("verify", "g.txt", "code.json", *flags).stdout
    other = ["--undirected"] if flags == ["--directed"] else ["--directed"]
    for given in ([], other):
        assert f"read with {' '.join(flags)};" in cli("verify", "g.txt", "code.json", *given, status=2).stderr
    for load in (lambda: icsim.verify("g.txt", "code.json"), lambda: icsim.Code.load("code.json", "g.txt")):
        with pytest.raises(icsim.InputError, match="read_problem"):
            load()


def test_a_code_file_never_changes_the_problem(verify):
    nobody_has, code = np.zeros((3, 3)), {"complement": True, "encoder": [[1, 1, 1]]}
    assert "verified" not in verify(nobody_has, code, "--exact", status=2)
    with pytest.raises(icsim.VerificationError):
        icsim.verify(nobody_has, "code.json")
    assert icsim.verify(icsim.read_problem("problem.npy", complement=True), "code.json").optimal


def test_a_flag_that_the_code_file_lacks_is_named_if_the_code_fails(verify):
    assert "made without --complement" in verify(TRIANGLE, {"encoder": [[1, 1, 1]]}, "--complement", status=1)
    assert "verified" in verify(np.zeros((3, 3)), {"encoder": [[1, 1, 1]]}, "--complement")
