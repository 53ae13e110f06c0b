"""The real numbers, with exact arithmetic on rational matrices and floating point for the others.

An exact matrix is a float array of integers below 2^53, or an object array of ints and Fractions.
"""

import math
import numbers
from fractions import Fraction
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from icsim.fields import work
from icsim.fields.field import Array, Field, Fit, Row

EXACT_IN_FLOATS = 2**53
_WORD_BITS = 64
_COINCIDENCE = 1e-4  # roughly the chance that an arbitrary float is taken for a fraction
MAX_RESIDUAL = 1e-11
_RELATIVE_ROUNDING = 1e-14  # of a sum's terms: no floats can do much better
_NEGLIGIBLE = 1e-10
_QUICK_TO_SOLVE = 400  # entries
_LARGE_PRIME = 2**61 - 1
_DEPENDENT = 1e-9  # a pivot this small, against the largest, counts as zero
_ROUNDING = 1e-13


class Reals(Field):
    """The real field. Elimination takes exact matrices only, while products and differences also take floats."""

    names = "real"
    dtype = float
    name, title = "real", "the reals"
    order, characteristic = None, 0

    @classmethod
    def named(cls, name: str) -> Self | None:
        """Return this field for the name real, or else None."""
        return cls() if name == cls.name else None

    def elements(self, values: ArrayLike) -> Array:
        """Convert values to floats, or to Python's numbers where floats would lose digits."""
        array = np.asarray(values)
        if has_large_integer(array):
            return array.astype(object)
        work.spend(work.FRACTION_ENTRY * array.size if array.dtype == object else 0)
        if array.dtype == object and all(map(_is_finite_number, array.flat)):
            entries = [int(entry) if isinstance(entry, np.integer) else entry for entry in array.flat]
            return np.array(entries, object).reshape(array.shape)
        if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
            raise ValueError("real coefficients are finite numbers")
        return array.astype(float, copy=False)

    def exactly(self, matrix: ArrayLike) -> Array | None:
        """Return the rational matrix that the values stand for, or None if an entry is not a simple fraction."""
        array = self.elements(matrix)
        if is_whole(array):
            return array
        work.spend(work.FRACTION_ENTRY * array.size if array.dtype == object else 0)
        fraction_of, entries = cache(simple_fraction), []
        for entry in array.flat:
            entries.append(fraction_of(float(entry)) if isinstance(entry, float) else entry)
            if entries[-1] is None:
                return None
        work.spend(work.FRACTION_ENTRY * array.size)
        return _compact(entries, array.shape)

    def apply(self, matrix: Array, symbols: Array) -> Array:
        """Multiply symbols by a matrix. Python's ints and Fractions stay exact if the matrix is exact."""
        if symbols.dtype != object:
            return matrix.astype(float, copy=False) @ symbols
        exact = self.exactly(matrix)
        return (matrix if exact is None else as_objects(exact)) @ symbols

    def product(self, left: Array, right: Array) -> Array:
        """Multiply two matrices, exactly if both are exact."""
        work.spend_on_product(left, right)
        if not (_is_exact(left) and _is_exact(right)):
            return left.astype(float, copy=False) @ right.astype(float, copy=False)
        if left.dtype != object and right.dtype != object:
            largest_sum = np.abs(left).sum(axis=1).max(initial=0) * max(right.max(initial=0), -right.min(initial=0))
            if largest_sum < EXACT_IN_FLOATS / 2:
                return left @ right
        factors = _to_flint(left), _to_flint(right)
        if work.is_limited():
            words = _row_words(left).max(initial=0) + _row_words(right.T).max(initial=0)
            work.spend(len(left) * right.shape[1] * (len(right) + work.ARRAY_ENTRY) * _steps_to_multiply(words) / 3)
        return _from_flint(factors[0] * factors[1], len(left))

    def subtract(self, left: Array, right: Array) -> Array:
        """Subtract two arrays elementwise."""
        return left - right

    def less_multiple(self, row: Row, factor: Any, other: Row) -> Row:
        """Return `row - factor * other`."""
        return tuple([a - factor * b if b else a for a, b in zip(row, other, strict=True)])

    def divided(self, row: Row, divisor: Any) -> Row:
        """Divide a row exactly by a nonzero number."""
        return tuple([Fraction(entry, divisor) if entry % divisor else entry // divisor for entry in row])

    def simplest(self, count: int) -> list[int]:
        """Return 0, 1, -1, 2, -2 and so on."""
        return [(k + 1) // 2 if k % 2 else -k // 2 for k in range(count)]

    def reduce_rows(self, matrix: Array) -> tuple[Array, list[int]]:
        """Reduce an exact matrix with FLINT."""
        if not matrix.size:
            return np.zeros((0, matrix.shape[1])), []
        from flint import fmpq_mat, fmpz_mat

        _spend_on_elimination(matrix)
        reduced, rank = fmpq_mat(fmpz_mat(_whole_rows(matrix))).rref()
        rows = _from_flint(reduced, rank)
        return rows, (rows != 0).argmax(axis=1).tolist()

    def rank(self, matrix: Array) -> int:
        """Return the exact rank of a matrix."""
        if not matrix.size:
            return 0
        from flint import fmpz_mat, nmod_mat

        whole = fmpz_mat(_whole_rows(matrix))
        # A rank can only fall modulo a prime, so a full one there is proved, and far more quickly.
        work.spend(work.CALL + matrix.size * min(matrix.shape) / 4)
        if nmod_mat(whole, _LARGE_PRIME).rank() == min(matrix.shape):
            return min(matrix.shape)
        _spend_on_elimination(matrix)
        return whole.rank()

    def decoding_weights(self, matrix: Array, targets: Array) -> Array | None:
        """Solve a large system by least squares if that is accurate, and otherwise exactly."""
        if matrix.size > _QUICK_TO_SOLVE and matrix.dtype != object:
            weights = nearest_weights(matrix, targets)
            if not is_whole(weights) and np.abs(weights @ matrix - targets).max() < MAX_RESIDUAL / 10:
                return weights
        return self.solve_left(matrix, targets)

    def spans(self, matrix: Array, targets: Array) -> bool:
        """Check by ranks whether each target is in the row space of the matrix."""
        return self.rank(np.vstack([matrix, targets])) == self.rank(matrix)

    def independent_columns(self, others: Array, columns: Array) -> Array:
        """Test the columns by ranks, and compute an echelon form only to tell which of several fail."""
        count = columns.shape[1]
        rank_left = self.rank(np.hstack([others, columns]).T) - count
        if rank_left == others.shape[1] or rank_left == self.rank(others.T):
            return np.ones(count, bool)
        return np.zeros(1, bool) if count == 1 else super().independent_columns(others, columns)

    def integral(self, rows: Array) -> Array:
        """Scale each row to coprime integers."""
        if rows.dtype != object:
            return rows
        entries: list[int] = []
        for row in _whole_rows(rows):
            common = math.gcd(*row) or 1
            entries += (entry // common for entry in row)
        return _compact(entries, rows.shape)

    def fit(self, weights: Array, matrix: Array, targets: Array, ignored: Array | bool = False) -> Array:
        """Compare rows with their targets. Exact weights must fit exactly, and other floats count as rounded."""
        if _is_exact(weights):
            return super().fit(weights, matrix, targets, ignored)
        ignored = np.broadcast_to(ignored, targets.shape)
        exact = np.array([_is_exact(row) for row in weights])
        fits = np.empty(len(weights), np.int64)
        fits[exact] = super().fit(weights[exact], matrix, targets[exact], ignored[exact])
        near = _is_near(weights[~exact], matrix, targets[~exact]) | ignored[~exact]
        fits[~exact] = np.where(near.all(axis=1), Fit.ROUNDED, Fit.WRONG)
        return fits

    def text(self, value: Any) -> str:
        """Format a number, as a fraction if it is close to a simple one."""
        if not isinstance(value, float):
            return str(value)
        if abs(value) < _NEGLIGIBLE:
            return "0"
        fraction = Fraction(value).limit_denominator(1000)
        return str(fraction) if abs(fraction - value) < _NEGLIGIBLE * 1e-2 else f"{value:.6g}"


def _is_finite_number(entry: object) -> bool:
    return isinstance(entry, numbers.Rational) or (isinstance(entry, float) and math.isfinite(entry))


def _is_exact(matrix: Array) -> bool:
    if matrix.dtype == object:
        matrix = np.array([entry for entry in matrix.flat if isinstance(entry, float)])
    return is_whole(matrix)


def _is_near(weights: Array, matrix: Array, targets: Array) -> Array:
    work.spend_on_product(weights, matrix)
    try:
        weights, matrix, targets = (array.astype(float) for array in (weights, matrix, targets))
    except OverflowError:  # floats cannot be weights for numbers that floats cannot hold
        return np.zeros(targets.shape, bool)
    with np.errstate(all="ignore"):
        allowed = np.maximum(MAX_RESIDUAL, _RELATIVE_ROUNDING * (np.abs(weights) @ np.abs(matrix)))
        return (np.abs(weights @ matrix - targets) <= allowed) & np.isfinite(allowed)


# Exact matrices: recognising them among floats, and passing them to FLINT and back


def is_whole(matrix: Array) -> bool:
    """Check whether an array consists of floats that are exact integers."""
    return matrix.dtype != object and bool(((matrix == np.rint(matrix)) & (np.abs(matrix) < EXACT_IN_FLOATS)).all())


def has_large_integer(array: Array, limit: int = EXACT_IN_FLOATS) -> bool:
    """Check whether an array of NumPy's integers has an entry whose magnitude reaches a limit."""
    return array.dtype.kind in "iu" and max(int(array.max(initial=0)), -int(array.min(initial=0))) >= limit


def simple_fraction(value: float) -> Fraction | None:
    """Return the fraction that a float stands for, such as 1/3, if it is too simple to be a coincidence."""
    if value.is_integer():
        return Fraction(repr(value))  # as it was typed: the float nearest to 1e23 is not 10^23
    largest_denominator = max(2, int(math.sqrt(_COINCIDENCE / max(math.ulp(value), 1e-300))))
    fraction = Fraction(value).limit_denominator(largest_denominator)
    return fraction if float(fraction) == value else None


def _compact(entries: list[Any], shape: tuple[int, ...]) -> Array:
    """Build an exact matrix from rational entries, in floats if they can hold it."""
    if all(entry.denominator == 1 and abs(entry) < EXACT_IN_FLOATS for entry in entries):
        return np.array([int(entry) for entry in entries], float).reshape(shape)
    return np.array([Fraction(entry) for entry in entries], object).reshape(shape)


def as_objects(matrix: Array) -> Array:
    """Convert an exact matrix to Python's numbers, which never overflow."""
    if matrix.dtype != object:
        return matrix.astype(np.int64).astype(object)
    # Stacking a float array with an object array leaves whole floats among the objects.
    entries = [int(entry) if isinstance(entry, float) else entry for entry in matrix.flat]
    return np.array(entries, object).reshape(matrix.shape)


def _whole_rows(matrix: Array) -> list[list[int]]:
    """Multiply each row of an exact matrix by the least common multiple of its denominators."""
    work.spend(work.FLINT_ENTRY * matrix.size, work.FLINT_ROOM * matrix.size)
    if matrix.dtype != object:
        return matrix.astype(np.int64).tolist()
    _spend_on_fractions(matrix)
    rows = []
    for row in as_objects(matrix).tolist():
        multiple = math.lcm(*(entry.denominator for entry in row))
        rows.append([int(entry * multiple) for entry in row])
    return rows


def _row_words(matrix: Array) -> Array:
    """Bound the number of machine words in the norm of each row, once its denominators are cleared."""
    if matrix.dtype != object:
        return np.log2(np.maximum(1, np.linalg.norm(matrix, axis=1))) / _WORD_BITS
    bits = [
        max((entry.numerator.bit_length() for entry in row), default=0)
        + sum(denominator.bit_length() for denominator in {entry.denominator for entry in row})
        for row in as_objects(matrix).tolist()
    ]
    return np.array(bits) / _WORD_BITS


def _steps_to_multiply(words: float) -> float:
    """Estimate FLINT's cost of multiplying two integers of this length, as measured in its eliminations."""
    return 3 + words / 3 + words**2 / 60


def _spend_on_fractions(matrix: Array) -> None:
    work.spend(work.FRACTION_ENTRY * matrix.size, work.FLINT_ROOM * matrix.size)
    if work.is_limited():  # a common denominator makes every entry of its row long
        words = _row_words(matrix)
        work.spend(work.ARRAY_ENTRY * _steps_to_multiply(words.max(initial=0)) * np.count_nonzero(matrix))


def _spend_on_elimination(matrix: Array) -> None:
    """Count the work of an exact elimination. Its numbers are minors, which Hadamard's inequality bounds."""
    if work.is_limited():
        rank = min(matrix.shape)
        work.spend(matrix.size * rank * _steps_to_multiply(np.sort(_row_words(matrix))[-rank:].sum()))


def _to_flint(matrix: Array) -> Any:
    """Convert an exact matrix to FLINT's rational matrix."""
    from flint import fmpq, fmpq_mat

    _spend_on_fractions(matrix)
    entries = [fmpq(entry.numerator, entry.denominator) for entry in as_objects(matrix).flat]
    return fmpq_mat(len(matrix), matrix.shape[1], entries)


def _from_flint(matrix: Any, rows: int) -> Array:
    """Convert the first rows of a rational matrix of FLINT to an exact matrix."""
    width = matrix.ncols()
    work.spend(work.FRACTION_ENTRY * rows * width, work.FLINT_ROOM * matrix.nrows() * width)
    entries = matrix.entries()[: rows * width]
    numbers = [int(entry.p) if entry.q == 1 else Fraction(int(entry.p), int(entry.q)) for entry in entries]
    return _compact(numbers, (rows, width))


# Floating point, for matrices that are not exact. These functions prove nothing.


def snapped(matrix: np.ndarray) -> np.ndarray:
    """Round the entries that are within rounding error of an integer."""
    whole = np.rint(matrix) + 0.0  # adding zero removes negative zeros
    return np.where(np.abs(matrix - whole) < _ROUNDING, whole, matrix)


def float_reduce_rows(matrix: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Return a basis of the row space that contains an identity, and its columns, by pivoted QR."""
    from scipy.linalg import qr, solve_triangular

    work.spend_on_factoring(*matrix.shape)
    _, triangle, order = qr(matrix, mode="economic", pivoting=True)
    diagonal = np.abs(np.diag(triangle))
    rank = int((diagonal > _DEPENDENT * diagonal.max(initial=0)).sum())
    rows = np.empty((rank, matrix.shape[1]))
    rows[:, order] = solve_triangular(triangle[:rank, :rank], triangle[:rank])
    return snapped(rows), order[:rank].tolist()


def float_null_space(matrix: np.ndarray) -> np.ndarray:
    """Return a basis of the right null space, as rows."""
    rows, pivots = float_reduce_rows(matrix)
    free = np.setdiff1d(np.arange(matrix.shape[1]), pivots)
    basis = np.zeros((len(free), matrix.shape[1]))
    basis[np.arange(len(free)), free] = 1
    basis[:, pivots] = 0.0 - rows[:, free].T
    return basis


def nearest_weights(matrix: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Solve `weights @ matrix = targets` by least squares."""
    work.spend_on_factoring(*matrix.shape)
    return snapped(np.linalg.lstsq(matrix.T.astype(float), targets.T.astype(float), rcond=None)[0].T)
