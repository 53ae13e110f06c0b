"""Turn a code in floating point into an exact one, over the rationals or a finite field.

There are two methods: `rationalize` pins coefficients to simple numbers, and `draw_subspaces` redraws the subspaces of
a vector code. Both are heuristics, and only the exact test in `exact_code` decides whether they gave a code.
"""

from fractions import Fraction
from itertools import compress, product

import numpy as np

from icsim.coding.code import Code
from icsim.coding.verification import can_decode, find_decoder
from icsim.fields import Field, find_field
from icsim.fields.reals import float_reduce_rows
from icsim.graphs import classes, equal_rows
from icsim.problem import Problem, ones
from icsim.search import Budget, Search
from icsim.solvers.leakage import RIGID, zeros_per_parameter
from icsim.solvers.rank_minimization.refinement import Factors, balance_factors, levenberg_marquardt

Array = np.ndarray

_KEPT_SIGNAL = 0.3  # the least fraction of its signal that a vector keeps when it gains a zero
_FIRST_BATCH = 8  # entries pinned to zero at once; a failure halves it
_ZERO_FAILURES = 8  # in a row, after which no more zeros are expected
_WHOLE_FAILURES = 3
_SETTLED = 1e-12
_NEARLY_SETTLED = 1e-3
_ZERO = 1e-7
_LARGEST_ENTRY = 30
_NUDGE = 1e-4
_MOVED = 1e-6
_LARGEST_DENOMINATOR = 10_000
_ROUNDING = 1e-10
_LARGEST_COEFFICIENT = 1e5  # so that the code also works well in floating point
_DESCENT_WORK = 1.5e6  # what one descent costs besides its products, in the units of `leakage.sweep_cost`
_MOST_PRODUCTS, _RIGID_PRODUCTS = 2100, 500
_LEAST_WORK = 4e8  # that a numerical code is worth, however little is left


def make_exact(code: Code, budget: Budget, search: Search) -> Code | None:
    """Return an exact code over the search's field that is no longer than a numerical one, or None."""
    if has_wide_subspaces(code.problem):  # pinning is slow to settle the choice of a basis in each
        return draw_subspaces(code, budget, search) or rationalize(code, budget, search)
    return rationalize(code, budget, search) or draw_subspaces(code, budget, search)


def rationalize(code: Code, budget: Budget, search: Search) -> Code | None:
    """Make a code exact by pinning its free coefficients to simple numbers until none can move.

    A code lies in a family of codes, whose members with the most zeros nearly always have rational coefficients. So pin
    what can be zero, fix each message's scale, pin what still moves to integers, and read off fractions. This may
    overdraw the budget.
    """
    problem, field = code.problem, search.arithmetic

    def first_code(encoders: list[Array]) -> Code | None:
        # Over a finite field, reducing the integers may or may not leave a code.
        reduced = (_reduce(encoder, field.characteristic) if field.order else encoder for encoder in encoders)
        return next(filter(None, (exact_code(problem, encoder, field) for encoder in reduced)), None)

    pinning = _Pinning(problem, (code.decoder, code.encoder.T), budget, search)
    pinning.pin_loose_vectors()
    if exact := first_code(_integer_encoders(pinning.factors)):
        return exact
    if field.order or not pinning.is_nearly_rigid:
        pinning.pin_zeros()
    pinning.pin_scales()
    while not (encoders := _integer_encoders(pinning.factors)):
        if not pinning.pin_one_more():
            return None
    return first_code(encoders)


class _Pinning:
    """A fitting matrix in factored form, with the entries that are held fixed and their values."""

    def __init__(self, problem: Problem, factors: Factors, budget: Budget, search: Search) -> None:
        self._problem, self._budget, self._search = problem, budget, search
        self._overdraft = max(0, _LEAST_WORK - budget.left)
        self._held, self._values = ~problem.has, ones(problem).astype(float)
        self._refused = np.zeros(problem.has.shape, bool)
        self.factors = balance_factors(problem, factors)
        self.is_nearly_rigid = zeros_per_parameter(problem, factors[0].shape[1]) > RIGID

    @property
    def _fitting(self) -> Array:
        return self.factors[0] @ self.factors[1].T

    @property
    def _may_go_on(self) -> bool:
        return self._budget.left + self._overdraft > 0 and not self._search.clock.expired

    def pin_loose_vectors(self) -> None:
        """Add zeros to each row and column whose own vector can move while all the others stay."""
        left, right = (factor.copy() for factor in self.factors)
        signals = ones(self._problem)
        for vectors, others, signal in ((right, left, signals.T), (left, right, signals)):
            units = others / np.linalg.norm(others, axis=1, keepdims=True).clip(_ZERO)
            for vector, own in zip(vectors, signal, strict=True):
                vector[:] = _with_more_zeros(vector, units, own)
        left /= (left @ right.T)[signals][:, None]
        self.factors = balance_factors(self._problem, (left, right))
        self._held |= np.abs(self._fitting) < _ZERO

    def pin_zeros(self) -> None:
        """Hold the smallest entries at zero, for as long as that works."""
        batch, failures = _FIRST_BATCH, 0
        untried = ~self._held
        while failures < _ZERO_FAILURES and self._may_go_on:
            sizes = np.abs(self._fitting)
            self._held |= sizes < _ZERO
            candidates = np.flatnonzero(untried & ~self._held)
            if not candidates.size:
                return
            smallest = candidates[np.argsort(sizes.flat[candidates], kind="stable")[:batch]]
            if self._try(smallest, 0):
                self.factors, failures = balance_factors(self._problem, self.factors), 0
            elif batch > 1:
                batch //= 2
            else:
                untried.flat[smallest] = False
                failures += 1

    def pin_scales(self) -> None:
        """Rescale the messages so that the entries along a spanning forest are one. That needs no search."""
        fitting, wants = self._fitting, self._problem.wants
        distortion = np.abs(np.log(np.abs(fitting).clip(_ZERO)))
        usable = ~self._held & (np.abs(fitting) > _MOVED)
        scales = np.zeros(self._problem.n)
        while not scales.all():
            is_set = scales != 0
            linking = usable & (is_set[wants, None] != is_set)
            if not linking.any():
                scales[is_set.argmin()] = 1
                continue
            row, column = np.unravel_index(np.where(linking, distortion, np.inf).argmin(), linking.shape)
            if is_set[column]:
                scales[wants[row]] = scales[column] * fitting[row, column]
            else:
                scales[column] = scales[wants[row]] / fitting[row, column]
            self._held[row, column], self._values[row, column] = True, 1
        self.factors = self.factors[0] / scales[wants, None], self.factors[1] * scales[:, None]

    def pin_one_more(self) -> bool:
        """Hold an entry that can still move at an integer, and return whether there was one."""
        fitting = self._fitting
        movement = self._movement()
        while self._refused.sum() < _WHOLE_FAILURES and self._may_go_on:
            movable = np.flatnonzero((movement > _MOVED) & ~self._held & ~self._refused)
            if not movable.size:
                break
            distance = np.abs(fitting - np.rint(fitting)).flat[movable] / movement.flat[movable]
            nearest = movable[distance.argmin()]
            if self._try(nearest, np.rint(fitting.flat[nearest])):
                return True
            self._refused.flat[nearest] = True
        return False

    def _movement(self) -> Array:
        """Return how far each entry moves when the factors are perturbed and settle again."""
        left, right = (
            factor + _NUDGE * np.abs(factor).mean() * self._search.rng.standard_normal(factor.shape)
            for factor in self.factors
        )
        (left, right), _ = self._descend(self._held, self._values, (left, right))
        return np.abs(left @ right.T - self._fitting)

    def _try(self, entries: Array, value: float) -> bool:
        held, values = self._held.copy(), self._values.copy()
        held.flat[entries], values.flat[entries] = True, value
        factors, error = self._descend(held, values, self.factors)
        if _SETTLED < error < _NEARLY_SETTLED:
            # At a singular solution some entries creep to zero like the error's square root. Holding them helps.
            creeping = np.abs(factors[0] @ factors[1].T) < min(10 * error**0.5, 0.2)
            factors, error = self._descend(held | creeping, values, factors)
        if not (error <= _SETTLED and np.abs(factors[0] @ factors[1].T).max() < _LARGEST_ENTRY):
            return False
        self._held, self._values, self.factors = held, values, factors
        return True

    def _descend(self, held: Array, values: Array, factors: Factors) -> tuple[Factors, float]:
        factors, error = levenberg_marquardt(held, values, factors, self._search.clock)
        # A larger system takes more products to solve, and a descent that fails takes them all.
        products = min(held.size, _MOST_PRODUCTS) if error <= _SETTLED else held.size
        products = min(products, _RIGID_PRODUCTS) if self.is_nearly_rigid else products
        self._budget.spend(_DESCENT_WORK + held.size * products * factors[0].shape[1])
        return factors, error


def _with_more_zeros(vector: Array, others: Array, own: Array) -> Array:
    """Turn a vector until it is orthogonal to as many unit vectors as it can be, but not to its `own`."""
    is_zero = np.abs(others @ vector) < _ZERO * np.linalg.norm(vector)
    freedom = _outside(np.eye(len(vector)), others[is_zero])
    free = others[~own] @ freedom.T @ freedom  # their parts in the space in which the vector can still turn
    for _ in range(len(freedom) - 1):
        lengths = np.linalg.norm(free, axis=1, keepdims=True)
        normals = (free / lengths.clip(_NEARLY_SETTLED))[lengths[:, 0] > _NEARLY_SETTLED]
        turned = vector - (normals @ vector)[:, None] * normals
        kept = (np.abs(turned @ others[own].T) / np.abs(others[own] @ vector)).min(axis=1, initial=1)
        if kept.max(initial=0) < _KEPT_SIGNAL:
            break
        chosen = np.where(kept < _KEPT_SIGNAL, np.inf, np.abs(normals @ vector)).argmin()
        vector, free = turned[chosen], free - np.outer(free @ normals[chosen], normals[chosen])
    return vector


def _integer_encoders(factors: Factors) -> list[Array]:
    """Return the integer encoders that can be read off the factors, those with the smallest entries first.

    Neither a change of basis nor the scale of a column affects who can decode. The echelon form suits codes whose
    entries were pinned, and rows of the fitting matrix suit rigid ones, where the echelon form holds determinants.
    """
    left, right = factors
    rows = left[float_reduce_rows(left.T)[1]] @ right.T
    rows[np.abs(rows) < _ZERO] = 0
    is_scaled = np.zeros(len(rows), bool)
    while not is_scaled.all():  # give each row a one in a dense column, relative to a row that is already scaled
        is_used = rows != 0
        gain, is_linked = is_used[~is_scaled].sum(axis=0), is_used[is_scaled].any(axis=0)
        column = (gain + len(rows) * (is_linked & (gain > 0))).argmax()
        anchors, new = rows[is_used[:, column] & is_scaled, column], is_used[:, column] & ~is_scaled
        rows[new] *= (anchors[0] if anchors.size else 1) / rows[new, column, None]
        is_scaled |= new
    by_columns = _integer_rows(rows.T / np.abs(rows).max(axis=0).clip(_ZERO)[:, None])
    found = [_integer_rows(float_reduce_rows(right.T)[0]), None if by_columns is None else by_columns.T]
    return sorted((encoder for encoder in found if encoder is not None), key=lambda encoder: np.abs(encoder).max())


def _integer_rows(rows: Array) -> Array | None:
    """Scale each row to integers, if all entries are simple fractions."""
    fractions = []
    for entry in rows.flat:
        fractions.append(Fraction(entry).limit_denominator(_LARGEST_DENOMINATOR))
        if abs(fractions[-1] - entry) > _ROUNDING:
            return None
    whole = find_field("real").integral(np.array(fractions, object).reshape(rows.shape))
    return whole if np.abs(whole).max() <= _LARGEST_COEFFICIENT else None


def exact_code(problem: Problem, encoder: Array, field: Field) -> Code | None:
    """Return the code of an exact encoder, if everyone decodes and its coefficients suit floating point too."""
    encoder = field.elements(encoder)
    if np.abs(encoder).max() > _LARGEST_COEFFICIENT or not can_decode(field, encoder, problem.has, problem.wants).all():
        return None
    encoder = encoder.astype(field.dtype)
    return Code(problem, encoder, find_decoder(field, encoder, problem.has, problem.wants), field.name)


def _reduce(whole: Array, prime: int) -> Array:
    """Reduce independent integer rows modulo a prime, after a change of basis that keeps them independent."""
    rows, field = whole.astype(np.int64).astype(object), find_field(f"gf{prime}")
    while len(dependent := field.null_space((rows.T % prime).astype(np.int64))):
        weights = dependent[0].astype(object)
        rows[np.flatnonzero(weights == 1)[0]] = weights @ rows // prime
    return (rows % prime).astype(np.int64)


_FEW_SUBSPACES, _MAX_SUBSPACES = 8, 40
_SMALLEST_FIELD = 5  # over fewer elements a draw is hardly ever generic
_SINGULAR = 1e-6  # a singular value of unit vectors
_ORDERS = 6
_DRAWS, _LONG_DRAWS = 8, 3  # for each order: of few subspaces, and of many
# How many values a random coefficient may take. Over the reals, more values make larger numbers.
_FEW_VALUES, _REAL_VALUES, _FINITE_VALUES = 5, 25, 256
_SUM_WORK, _VECTOR_WORK = 3e5, 2e4  # in the units of `leakage.sweep_cost`


def has_wide_subspaces(problem: Problem) -> bool:
    """Check whether the messages form few groups with the same holders, as the symbols of a vector code do."""
    return equal_rows(problem.has.T).max() + 1 <= min(_MAX_SUBSPACES, problem.n // 2)


def draw_subspaces(code: Code, budget: Budget, search: Search) -> Code | None:
    """Make a code exact by drawing subspaces that meet as its own do.

    Messages with the same holders span a subspace of the broadcast's space, and whether everyone decodes depends on how
    these subspaces meet. So redraw them one vector at a time: a vector that lies in some sums of earlier subspaces is
    drawn at random from the intersection of the same sums. This works over any large enough field, in an order in which
    no later vector needs the earlier ones to be in special position.
    """
    problem, groups = code.problem, classes(equal_rows(code.problem.has.T))
    is_few, lacked = len(groups) <= _FEW_SUBSPACES, ~problem.has & ~ones(problem)
    if not (is_few or has_wide_subspaces(problem)) or 0 < (search.arithmetic.order or 0) < _SMALLEST_FIELD:
        return None
    columns = code.encoder.T / np.linalg.norm(code.encoder, axis=0).clip(_SINGULAR)[:, None]
    values = _FINITE_VALUES if search.arithmetic.order else _FEW_VALUES if is_few else _REAL_VALUES
    for _ in range(_ORDERS):
        ordered = [groups[index] for index in search.rng.permutation(len(groups))]
        recipe = _recipe(columns, ordered, lacked, search.rng)
        budget.spend(_SUM_WORK * len(columns) * (2 ** len(groups) / len(groups) if is_few else len(groups) / 2))
        for _ in range(_DRAWS if is_few else _LONG_DRAWS):
            if exact := exact_code(problem, _draw(recipe, code.length, values, search).T, search.arithmetic):
                return exact
            budget.spend(_VECTOR_WORK * len(columns) * code.length**2)
            if search.clock.expired:
                return None
        if not budget.lasts:
            break
    return None


def _recipe(columns: Array, groups: list[Array], lacked: Array, rng: np.random.Generator) -> dict[int, list[list[int]]]:
    """Return, for each column in turn, some sets of earlier columns in all of whose spans it must lie."""
    columns = columns.copy()
    recipe: dict[int, list[list[int]]] = {}
    for place, group in enumerate(groups):
        space = _basis(columns[group])
        if len(groups) <= _FEW_SUBSPACES:
            subsets = list(product((0, 1), repeat=place))
        else:  # no subspace, each one alone, and those that interfere together with this one at some receiver
            interfering = lacked[lacked[:, group[0]]][:, [earlier[0] for earlier in groups[:place]]]
            subsets = list(map(tuple, np.vstack([np.eye(place + 1, place), interfering]).astype(int)))
        choices = sorted(dict.fromkeys(subsets), key=sum)
        sums = [[column for earlier in compress(groups, chosen) for column in earlier] for chosen in choices]
        for done, column in enumerate(group.tolist()):
            own = group[:done].tolist()
            # The most special direction that is left comes first, or a generic one would take its place.
            left, recipe[column] = _outside(space, columns[own]), []
            for others in sums:
                within = _within(left, columns[others + own])
                if len(within) and len(_basis(columns[others + own])) < columns.shape[1]:
                    is_new = not any(set(known) <= {*others, *own} for known in recipe[column])
                    left = within
                    recipe[column] += [others + own] * is_new
            if not len(left):
                recipe[column] = [own]
            columns[column] = rng.standard_normal(len(left)) @ left
    return recipe


def _basis(rows: Array) -> Array:
    """Return orthonormal rows with the same span."""
    _, values, right = np.linalg.svd(rows, full_matrices=False)
    return right[values > _SINGULAR]


def _outside(space: Array, rows: Array) -> Array:
    """Return the part of a space that is orthogonal to some rows."""
    basis = _basis(rows)
    return _basis(space - space @ basis.T @ basis)


def _within(space: Array, rows: Array) -> Array:
    """Return the part of a space, given by orthonormal rows, that lies in the span of some rows."""
    basis = _basis(rows)
    left, values, _ = np.linalg.svd(space - space @ basis.T @ basis, full_matrices=False)
    return left.T[values <= _SINGULAR] @ space


def _draw(recipe: dict[int, list[list[int]]], length: int, values: int, search: Search) -> Array:
    """Draw exact columns by a recipe, and return them as rows."""
    field = search.arithmetic
    columns = np.zeros((len(recipe), length), np.int64 if field.order else object)
    for column, spans in recipe.items():
        normals = [field.null_space(field.elements(columns[span])) for span in spans]
        equations = np.vstack([field.elements(np.zeros((1, length))), *normals])
        allowed = field.null_space(equations) if field.order else _short_solutions(equations)
        columns[column] = _generic(allowed, field.elements(columns), field, values, search.rng)
        if np.abs(columns[column]).max() > _LARGEST_COEFFICIENT:
            break  # `exact_code` will refuse it, and the numbers would only grow
    return columns


def _short_solutions(equations: Array) -> Array:
    """Return an integer basis of the null space, reduced by LLL so that the numbers do not grow."""
    from flint import fmpz_mat

    whole, size = np.frompyfunc(int, 1, 1)(equations), equations.shape[1]
    penalty = (2 * size * max(1, np.abs(whole).max())) ** size  # no shortest basis then breaks an equation without need
    reduced = np.array(fmpz_mat(np.hstack([np.eye(size, dtype=int), penalty * whole.T]).tolist()).lll().tolist())
    return np.frompyfunc(int, 1, 1)(reduced[~(reduced[:, size:] != 0).any(axis=1), :size])


def _generic(allowed: Array, earlier: Array, field: Field, values: int, rng: np.random.Generator) -> Array:
    """Return an allowed row outside the span of the earlier ones, which keeps numbers small, or else a random mix."""
    rank = field.rank(earlier)
    for row in allowed if rank < earlier.shape[1] else ():
        if field.rank(np.vstack([earlier, row])) > rank:
            return row
    weights = rng.choice(field.simplest(values), (1, len(allowed)))
    return field.integral(field.product(field.elements(weights), allowed).astype(earlier.dtype))[0]
