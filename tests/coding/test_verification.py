"""Index codes: what is exact is decided both ways, and each numerical guard trips alone."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from oracles import FOUR_USERS, cycle, decodes_exactly, random_digraph
from scipy.linalg import block_diag

import icsim
from icsim import Code, Problem, VerificationError
from icsim.coding import verification as numerical
from icsim.coding.code import from_encoder, is_exact
from icsim.coding.pieces import Piece, Sparse
from icsim.fields import find_field
from icsim.solvers.pieces import cycle_piece, over_field

SWAP = Problem([[0, 1], [1, 0]])
NOBODY_HAS = Problem(np.zeros((2, 2)))
GUARDS = ("_check_entries", "_check_condition", "_check_components", "_check_acyclic_columns")


def passes(code):
    try:
        return code.verify()
    except VerificationError:
        return False


def chain(n, factor):
    """A directed path, with one transmission too few, and a decoder whose residual is factor^(1 - n)."""
    encoder = (np.eye(n, dtype=int).astype(object) - np.eye(n, k=1, dtype=int).astype(object) * factor)[:-1]
    last = [-(float(factor) ** (k + 1 - n)) for k in range(n - 1)]
    return np.eye(n, k=1, dtype=bool), encoder, np.vstack([np.eye(n - 1), last])


def beside_a_five_cycle(has, encoder, decoder):
    cover = np.eye(3)[[0, 0, 1, 1, 2]]
    return Problem(block_diag(has, cycle(5))), block_diag(encoder.astype(float), cover.T), block_diag(decoder, cover)


@pytest.mark.parametrize("factor", [2.5, 100.5, 600, 1e6 + 0.5, np.e, 10 * np.pi, 1e5 * np.pi])
@pytest.mark.parametrize("n", [2, 3, 5, 8, 13, 21, 40])
def test_no_chain_is_a_code_however_small_its_residual(n, factor):
    has, encoder, decoder = chain(n, factor)
    for problem, sent, weights in (
        (Problem(has), encoder.astype(float), decoder),
        beside_a_five_cycle(*chain(n, factor)),
    ):
        assert not passes(Code(problem, sent, weights))
        assert not passes(from_encoder(problem, sent))


@pytest.mark.parametrize(("n", "cached"), [(4, 1), (8, 2), (14, 2), (25, 5), (40, 3)])
def test_vandermonde_codes_pass_however_ill_conditioned(n, cached):
    problem = Problem(sum(np.roll(np.eye(n), shift + 1, axis=1) for shift in range(cached)))
    encoder = np.array([[node**power for node in range(1, n + 1)] for power in range(n - cached)], object)
    code = from_encoder(problem, encoder)
    assert code.verify()
    assert code.exact
    assert not passes(from_encoder(problem, encoder[:-1]))


@pytest.mark.parametrize("big", [10**15, 2**53 + 1, 10**30, Fraction(10**30, 7)])
def test_a_difference_of_one_decides_beside_huge_numbers(big):
    assert passes(from_encoder(NOBODY_HAS, np.array([[big, big + 1], [big - 1, big]], object)))
    assert not passes(from_encoder(NOBODY_HAS, np.array([[big, big + 1], [2 * big, 2 * big + 2]], object)))


def test_a_determinant_that_the_quick_tests_prime_divides_is_not_zero():
    assert passes(from_encoder(NOBODY_HAS, np.array([[2**61, 1], [1, 1]], object)))


def test_an_exact_decoder_must_fit_exactly_and_a_rounded_one_nearly():
    assert passes(Code(SWAP, [[3, 3]], [[1 / 3], [1 / 3]]))
    assert passes(Code(SWAP, [[3, 3]], np.array([[Fraction(1, 3)]] * 2)))
    assert not passes(Code(SWAP, [[3, 3]], np.array([[Fraction(1, 3) + Fraction(1, 10**20)], [Fraction(1, 3)]])))
    assert not passes(Code(SWAP, [[3, 3]], [[1 / 3 + 1e-9], [1 / 3]]))
    assert not passes(Code(SWAP, [[1, 1]], [[1], [2]]))


def test_every_slice_of_a_large_decoder_is_checked():
    size = 1030
    for wrong in (0, 511, 512, size - 1):
        decoder = np.ones((size, 1))
        decoder[wrong] = 2
        with pytest.raises(VerificationError, match=f"receiver {wrong} cannot decode message {wrong}$"):
            Code(Problem(np.ones((size, size))), np.ones((1, size)), decoder).verify()


def test_the_other_failing_receivers_are_counted():
    with pytest.raises(VerificationError, match=r"receiver 1 cannot decode message 1 \(2 more cannot either\)"):
        from_encoder(Problem(np.zeros((4, 4))), [[1, 0, 0, 0]]).verify()


def test_exactness_and_optimality_are_claimed_only_for_exact_encoders():
    bound = icsim.solve(SWAP).bound
    for entry, exact in ((2, True), (2.5, True), (1 / 3, True), (np.pi, False), (0.1 + 0.2, False)):
        code = Code(SWAP, [[1, entry]], [[1], [1 / entry]], bound=bound)
        assert code.verify()
        assert (code.exact, code.optimal) == (exact, exact)
    assert not is_exact(find_field("gf3"), [np.array([[0.5]])])


def test_a_codes_bound_is_checked_with_it():
    with pytest.raises(VerificationError, match="not acyclic"):
        Code(SWAP, [[1, 1]], [[1], [1]], bound=icsim.solve(NOBODY_HAS).bound).verify()


@pytest.mark.parametrize(
    ("encoder", "decoder", "field", "message"),
    [
        ([[1, 1, 1]], [[1], [1]], "real", "needs 2 columns"),
        ([[1, 1]], [[1]], "real", "a decoder has the shape"),
        ([[1, 1]], [[1, 0], [1, 0]], "real", "a decoder has the shape"),
        ([[1, np.nan]], [[1], [1]], "real", "outside its field"),
        ([[1, 1]], [[1], [np.inf]], "real", "outside its field"),
        ([[1, 0.5]], [[1], [2]], "gf3", "outside its field"),
        ([[1, 4]], [[1], [1]], "gf4", "outside its field"),
        (np.array([[np.pi, 10**400]], object), [[1], [1]], "real", "too large for floats"),
    ],
)
def test_a_malformed_code_is_refused_with_its_fault(encoder, decoder, field, message):
    with pytest.raises(VerificationError, match=message):
        Code(SWAP, encoder, decoder, field).verify()


def test_pieces_must_cover_each_wanted_symbol_once():
    both = Piece(np.arange(2), np.arange(2), np.ones((1, 2)), np.ones((2, 1)))
    first_only = Piece(np.arange(1), np.arange(1), np.ones((1, 1)), np.ones((1, 1)), starts=2)
    assert passes(Code(SWAP, pieces=[replace(both, starts=1, copies=2), both], block=3))
    for pieces in (
        [replace(both, copies=2)],  # the end is left out
        [replace(both, copies=2), both],  # as many symbols, but the first twice
        [replace(both, copies=2), first_only],
    ):
        with pytest.raises(VerificationError, match="cannot decode"):
            Code(SWAP, pieces=pieces, block=3).verify()
    with pytest.raises(VerificationError, match="beyond the end"):
        Code(SWAP, pieces=[both, replace(both, starts=np.array([1, 2]), copies=2)], block=3).verify()


def test_one_wrong_symbol_of_a_block_fails_its_receiver():
    encoder = np.kron([[1, 1]], np.eye(2))
    assert passes(from_encoder(SWAP, encoder, block=2))
    encoder[1, 3] = 0
    with pytest.raises(VerificationError, match=r"receiver 1 cannot decode message 1$"):
        from_encoder(SWAP, encoder, block=2).verify()


def large_entries():
    return Code(SWAP, np.pi * np.eye(2), np.array([[1, 2e3], [2e3, 1]]) / np.pi)


def dependent_rows():
    return Code(SWAP, np.pi * np.array([[1, 1], [1, 1 + 1e-6]]), np.array([[1, 0], [1, 0]]) / np.pi)


def too_short_for_its_components():
    problem, encoder, decoder = beside_a_five_cycle(*chain(40, np.e))
    return Code(problem, encoder, decoder)


def dependent_acyclic_columns():
    has, encoder, decoder = chain(40, np.e)
    return Code(Problem(has), encoder.astype(float), decoder)


@pytest.mark.parametrize(
    ("guard", "false_code", "message"),
    [
        ("_check_entries", large_entries, "a coefficient of"),
        ("_check_condition", dependent_rows, "nearly dependent"),
        ("_check_components", too_short_for_its_components, "components need 43"),
        ("_check_acyclic_columns", dependent_acyclic_columns, "needs 40 independent columns"),
    ],
)
def test_each_numerical_guard_trips_alone(monkeypatch, guard, false_code, message):
    for other in set(GUARDS) - {guard}:
        monkeypatch.setattr(numerical, other, lambda *_: None)
    if "columns" in guard or "components" in guard:  # balancing would show these chains' residuals first
        monkeypatch.setattr(numerical, "balance", lambda problem, _: np.ones(problem.n))
    with pytest.raises(VerificationError, match=message):
        false_code().verify()
    monkeypatch.setattr(numerical, guard, lambda *_: None)
    assert false_code().verify()


def test_codes_just_within_the_numerical_limits_pass():
    assert Code(SWAP, np.pi * np.eye(2), np.array([[1, 900], [900, 1]]) / np.pi).verify()
    assert Code(SWAP, np.pi * np.array([[1, 1], [1, 1 + 1e-5]]), np.array([[1, 0], [1, 0]]) / np.pi).verify()
    assert Code(SWAP, np.pi * np.array([[1, 1e7]]), np.array([[1], [1e-7]]) / np.pi).verify()  # once balanced


def test_a_row_of_zeros_counts_as_dependent():
    with pytest.raises(VerificationError, match="nearly dependent"):
        Code(SWAP, np.pi * np.array([[1, 1], [0, 0]]), np.array([[1, 0], [1, 0]]) / np.pi).verify()


@pytest.mark.parametrize(("residual", "passing"), [(5e-12, True), (2e-11, False), (1e-9, False), (1e-7, False)])
def test_the_residual_must_be_at_rounding_level(residual, passing):
    assert passes(Code(SWAP, [[np.pi, np.pi]], np.array([[1 + residual], [1]]) / np.pi)) == passing


def test_a_residual_that_scaling_hides_is_found():
    # The misfit of 1e-12 is tiny only because the second message is in huge units.
    with pytest.raises(VerificationError, match="receiver 1 cannot decode"):
        Code(Problem([[0, 1], [0, 0]]), np.pi * np.array([[1, 1e12]]), np.array([[1], [1e-12]]) / np.pi).verify()


def test_floats_in_one_corner_do_not_shelter_a_false_exact_block(monkeypatch):
    monkeypatch.setattr("icsim.coding.verification.numerical_faults", lambda problem, *_: np.zeros(problem.m, bool))
    has, encoder, decoder = chain(40, 2.5)
    matrices = block_diag([[np.pi]], encoder.astype(float)), block_diag([[1 / np.pi]], decoder)
    with pytest.raises(VerificationError, match="receiver 40 cannot decode"):
        Code(Problem(block_diag([[0]], has)), *matrices).verify()


def test_a_floating_code_without_a_decoder_gets_one():
    code = from_encoder(Problem(FOUR_USERS), np.pi * np.array([[1, 1, 1, 0], [1, 0, 0, 1]]))
    assert code.verify()
    assert not code.exact


@pytest.mark.parametrize(("field", "prime"), [("real", None), ("gf2", 2), ("gf3", 3), ("gf65521", 65521)])
def test_a_damaged_encoder_passes_exactly_if_the_oracle_agrees(field, prime):
    rng, verdicts = np.random.default_rng(0), set()
    for seed in range(12):
        has = random_digraph(7, 0.6, seed)
        code = icsim.solve(has, field=field, effort=0.05)
        for _ in range(12):
            encoder = code.encoder.astype(np.int64)
            encoder[rng.integers(len(encoder)), rng.integers(7)] = rng.integers(3)
            truth = decodes_exactly(has, encoder, prime)
            verdicts.add(truth)
            assert passes(from_encoder(code.problem, encoder, field)) == truth
            assert truth or not passes(Code(code.problem, encoder, code.decoder, field))
            if field == "real":  # in floating point too, under a change of basis
                assert passes(from_encoder(code.problem, rng.standard_normal((len(encoder),) * 2) @ encoder)) <= truth
    assert verdicts == {True, False}


def test_a_large_encoder_is_decided_block_by_block():
    rng = np.random.default_rng(1)
    parts = [icsim.solve(random_digraph(8, 0.6, seed), effort=0.05) for seed in range(10)]
    order = rng.permutation(80)
    has = block_diag(*(part.problem.has for part in parts))[np.ix_(order, order)]
    encoder = block_diag(*(part.encoder for part in parts))[:, order]
    code = from_encoder(Problem(has), encoder)
    assert code.verify()
    assert Code(code.problem, encoder, code.decoder).verify()
    encoder[:, 17] = 0
    with pytest.raises(VerificationError, match=r"receiver 17 cannot decode message 17$"):
        from_encoder(Problem(has), encoder).verify()


@pytest.mark.parametrize("spread", [1, 1e2, 3e3])
def test_the_numerical_tests_do_not_depend_on_the_units_of_messages_or_transmissions(spread):
    units, weights = np.pi * spread ** np.linspace(-1, 1, 6), spread ** np.linspace(-1, 1, 5)
    encoder = np.column_stack([np.eye(5), -np.ones(5)])
    decoder = (np.eye(6) - np.roll(np.eye(6), 1, axis=1))[:, :-1]
    problem = Problem(cycle(6, directed=True))
    assert Code(problem, weights[:, None] * encoder * units, decoder / weights / units[:, None]).verify()


def test_balancing_gives_each_message_like_rows_and_columns():
    rng = np.random.default_rng(0)
    units = 10 ** rng.uniform(-3, 3, 8)
    fitting = rng.standard_normal((8, 8)) * units / units[:, None]
    scales = numerical.balance(Problem(np.ones((8, 8))), fitting)
    balanced = fitting * scales / scales[:, None]
    assert np.linalg.norm(balanced, axis=0) == pytest.approx(np.linalg.norm(balanced, axis=1), rel=0.1)


def test_a_message_that_nobody_wants_keeps_its_scale():
    assert Code(Problem([[0, 1]], [0]), [[np.pi, np.e]], [[1 / np.pi]]).verify()


def test_a_residual_must_be_small_before_balancing_too():
    # Balancing alone would shrink the misfit of 1e-6 to 1e-13.
    fitting = np.array([[1, 1e-6], [1e-20, 1]])
    with pytest.raises(VerificationError, match=r"receiver 0 cannot decode message 0$"):
        Code(NOBODY_HAS, np.pi * np.eye(2), fitting / np.pi).verify()


def test_an_exact_block_does_not_excuse_its_wrong_decoder():
    with pytest.raises(VerificationError, match=r"receiver 1 cannot decode message 1$"):
        Code(NOBODY_HAS, np.diag([np.pi, 1]), np.diag([1 / np.pi, 2])).verify()


def test_components_are_those_of_the_side_information_that_is_used(monkeypatch):
    monkeypatch.setattr(numerical, "balance", lambda problem, _: np.ones(problem.n))
    has, encoder, decoder = chain(40, np.e)
    has[-1, 0] = True  # this closes a cycle, and hides a residual that is no use of side information
    with pytest.raises(VerificationError, match="components need 40"):
        Code(Problem(has), encoder.astype(float), decoder).verify()


@pytest.mark.parametrize(("field", "prime"), [("real", None), ("gf2", 2), ("gf7", 7)])
def test_a_damaged_sparse_code_passes_only_if_it_still_multiplies_out(field, prime):
    rng, n = np.random.default_rng(0), 260
    problem = Problem(cycle(n, directed=True))
    piece = over_field(cycle_piece(problem, np.arange(n)), find_field(field))
    assert isinstance(piece.encoder, Sparse)
    verdicts = set()
    for name in ("encoder", "decoder") * 6:
        matrix = getattr(piece, name)
        values = matrix.values.copy()
        values[rng.integers(len(values))] = rng.choice([0, 1, 1, 2])
        damaged = replace(piece, **{name: matrix.holding(values)})
        misfit = (np.asarray(damaged.decoder) @ np.asarray(damaged.encoder) - np.eye(n)) * ~problem.has
        truth = not (misfit % prime if prime else misfit).any()
        verdicts.add(truth)
        assert passes(Code(problem, pieces=[damaged], field=field)) == truth
    assert verdicts == {True, False}


def test_a_sparse_code_with_rounded_weights_is_decided_exactly():
    has, encoder, decoder = chain(210, 2.5)
    decoder[np.abs(decoder) < 1e-16] = 0
    with pytest.raises(VerificationError, match=r"receiver 209 cannot decode message 209$"):
        Code(Problem(has), encoder.astype(float), decoder).verify()


@pytest.mark.parametrize(
    ("sent", "weight", "is_code"), [(1, 1, True), (2, 0.5, True), (1, 2, False), (0, 1, False), (1, 0, False)]
)
def test_a_message_sent_alone_is_checked_too(sent, weight, is_code):
    assert passes(Code(Problem(np.zeros((1, 1), bool)), [[sent]], [[weight]])) == is_code


def test_a_receiver_is_served_exactly_if_each_symbol_is_sent_once():
    rng, verdicts = np.random.default_rng(0), set()
    alone = Piece(np.arange(1), np.arange(1), np.ones((1, 1)), np.ones((1, 1)))
    for _ in range(300):
        spans = [sorted(rng.choice(4, 2, replace=False).tolist()) for _ in range(rng.integers(4))]
        pieces = [replace(alone, starts=start, copies=end - start) for start, end in spans]
        truth = sorted(symbol for span in spans for symbol in range(*span)) == [0, 1, 2]
        verdicts.add(truth)
        assert passes(Code(Problem([[0]]), pieces=pieces, block=3)) == truth
    assert verdicts == {True, False}
