"""Finite fields. Their elements are the integers below their order."""

import re
import sys
from abc import abstractmethod
from functools import cache, cached_property
from math import isqrt
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from icsim.fields import work
from icsim.fields.field import Array, Field, Row
from icsim.fields.reals import simple_fraction

LARGEST_PRIME = 65_521  # below 2^16, so that a product of matrices is exact in floating point
_SMALL = 400  # entries, up to which eliminating here is quicker than loading FLINT
ORDER = 256
_WORTH_LOADING = 5e7  # products of bytes, which take NumPy about as long as loading numba does
# By order: the characteristic, and the Conway polynomial's coefficients from the constant term up, less the leading 1.
CONWAY = {
    4: (2, (1, 1)),
    8: (2, (1, 1, 0)),
    9: (3, (2, 2)),
    16: (2, (1, 1, 0, 0)),
    25: (5, (2, 4)),
    27: (3, (1, 2, 0)),
    32: (2, (1, 0, 1, 0, 0)),
    49: (7, (3, 6)),
    64: (2, (1, 1, 0, 1, 1, 0)),
    81: (3, (2, 0, 0, 2)),
    121: (11, (2, 7)),
    125: (5, (3, 3, 0)),
    128: (2, (1, 1, 0, 0, 0, 0, 0)),
    169: (13, (2, 12)),
    243: (3, (1, 2, 0, 0, 0)),
    256: (2, (1, 0, 1, 1, 1, 0, 0, 0)),
}
LARGEST_ORDER = max(CONWAY)


class FiniteField(Field):
    """GF(p^k), for the characteristic p and the degree k."""

    dtype = np.int64
    order: int

    def __init__(self, characteristic: int, degree: int) -> None:
        self.characteristic, self.degree = characteristic, degree
        self.order = characteristic**degree
        self.name, self.title = f"gf{self.order}", f"GF({self.order})"

    @abstractmethod
    def multiply(self, left: ArrayLike, right: ArrayLike) -> Array:
        """Multiply two arrays elementwise."""

    @abstractmethod
    def inverse(self, value: int) -> int:
        """Return the multiplicative inverse of a nonzero element."""

    def simplest(self, count: int) -> list[int]:
        """Return zero, one, minus one, and then the other elements in order."""
        return list(dict.fromkeys([0, 1, self.minus_one, *range(min(count, self.order))]))[:count]

    def divided(self, row: Row, divisor: int) -> Row:
        """Divide a row by a nonzero element."""
        return tuple(self.multiply(row, self.inverse(divisor)).tolist())

    def add(self, left: Array, right: Array) -> Array:
        """Add two arrays elementwise."""
        return self.subtract(left, self.negative(right))

    def reduce_rows(self, matrix: Array) -> tuple[Array, list[int]]:
        """Reduce a matrix by Gauss-Jordan elimination."""
        rows = np.array(matrix, np.int64)
        pivots: list[int] = []
        work.spend(work.ARRAY_ENTRY * rows.size + work.CALL * rows.shape[1] / 10)
        for column in range(rows.shape[1]):
            top = len(pivots)
            if top == len(rows):
                break
            candidates = np.flatnonzero(rows[top:, column])
            if not candidates.size:
                continue
            chosen = top + candidates[0]
            pivot = self.multiply(rows[chosen], self.inverse(int(rows[chosen, column])))
            rows[chosen] = rows[top]
            others = np.flatnonzero(rows[:, column])
            work.spend(work.CALL + work.ARRAY_ENTRY * len(others) * len(pivot))
            rows[others] = self.subtract(rows[others], self.multiply(rows[others, column, None], pivot))
            rows[top] = pivot
            pivots.append(column)
        return rows[: len(pivots)], pivots

    def _whole(self, values: ArrayLike) -> Array:
        array = np.asarray(values)
        if array.dtype.kind in "biu":
            return array if array.dtype == np.uint64 else array.astype(np.int64, copy=False)
        work.spend((work.FRACTION_ENTRY if array.dtype == object else work.ARRAY_ENTRY) * array.size)
        with np.errstate(invalid="ignore"):
            if array.dtype.kind not in "fO" or not (array % 1 == 0).all():
                raise ValueError(f"the elements of {self.title} are whole numbers")
        if array.dtype == object:  # it may hold floats such as 1e23, which stand for what was typed
            entries = [simple_fraction(entry) if isinstance(entry, float) else entry for entry in array.flat]
            return np.array(entries, object).reshape(array.shape)
        return array


class PrimeField(FiniteField):
    """GF(p), the integers modulo a prime. Any integer coefficient stands for its remainder."""

    names = f"gfQ for a prime Q up to {LARGEST_PRIME}, such as gf2 or gf3"

    @classmethod
    def named(cls, name: str) -> Self | None:
        """Return the field gfQ if Q is a supported prime, or else None."""
        order = int(name[2:]) if re.fullmatch(r"gf[1-9][0-9]{0,8}", name) else 0
        is_prime = 2 <= order <= LARGEST_PRIME and all(order % factor for factor in range(2, isqrt(order) + 1))
        return cls(order, 1) if is_prime else None

    def elements(self, values: ArrayLike) -> Array:
        """Reduce integers modulo the prime."""
        return np.asarray(self._whole(values) % self.order).astype(np.int64, copy=False)

    def product(self, left: Array, right: Array) -> Array:
        """Multiply two matrices in floating point, which is exact for these primes."""
        work.spend_on_product(left, right)
        return (left.astype(float) @ right.astype(float)).astype(np.int64) % self.order

    def subtract(self, left: Array, right: Array) -> Array:
        """Subtract two arrays elementwise."""
        return (left - right) % self.order

    def multiply(self, left: ArrayLike, right: ArrayLike) -> Array:
        """Multiply two arrays elementwise."""
        return np.multiply(left, right) % self.order

    def inverse(self, value: int) -> int:
        """Return the inverse modulo the prime."""
        return pow(value, -1, self.order)

    def less_multiple(self, row: Row, factor: int, other: Row) -> Row:
        """Return `row - factor * other`."""
        order = self.order
        return tuple([(a - factor * b) % order for a, b in zip(row, other, strict=True)])

    def reduce_rows(self, matrix: Array) -> tuple[Array, list[int]]:
        """Reduce a matrix, with FLINT unless it is small."""
        if matrix.size <= _SMALL:
            return super().reduce_rows(matrix)
        from flint import nmod_mat

        work.spend(matrix.size * (2 * work.FLINT_ENTRY + work.FLOP * min(matrix.shape)), work.FLINT_ROOM * matrix.size)
        reduced, rank = nmod_mat(matrix.astype(np.int64).tolist(), self.order).rref()
        width = matrix.shape[1]
        rows = np.fromiter(map(int, reduced.entries()), np.int64, rank * width).reshape(rank, width)
        return rows, (rows != 0).argmax(axis=1).tolist()


class ExtensionField(FiniteField):
    """GF(p^k), the polynomials over GF(p) modulo the Conway polynomial of degree k.

    An element is the integer whose base-p digits are its coefficients, as in the library galois. A negative coefficient
    stands for an additive inverse. The arithmetic uses lookup tables.
    """

    names = f"gfQ for a prime power Q up to {LARGEST_ORDER}, such as gf4 or gf256"

    @classmethod
    def named(cls, name: str) -> "ExtensionField | None":
        """Return the field gfQ if Q is a supported prime power, or else None."""
        if name == f"gf{ORDER}":
            return byte_field()
        return next((cls(*CONWAY[order]) for order in CONWAY if name == f"gf{order}"), None)

    def __init__(self, characteristic: int, modulus: tuple[int, ...]) -> None:
        super().__init__(characteristic, len(modulus))
        places = characteristic ** np.arange(self.degree)
        digits = np.arange(self.order)[:, None] // places % characteristic
        self._differences = (digits[:, None] - digits) % characteristic @ places
        # A Conway polynomial is primitive: the powers of x are all the nonzero elements.
        self.powers = np.empty(self.order - 1, np.int64)
        power = digits[1]
        for exponent in range(self.order - 1):
            self.powers[exponent] = power @ places
            power = (np.append(0, power[:-1]) - power[-1] * np.array(modulus)) % characteristic
        exponents = np.argsort(self.powers)
        self.products = np.zeros((self.order, self.order), np.int64)
        self.products[1:, 1:] = self.powers[(exponents[:, None] + exponents) % (self.order - 1)]
        self.inverses = (self.products == 1).argmax(axis=1).astype(np.uint8)  # and zero for zero

    def elements(self, values: ArrayLike) -> Array:
        """Check the range of the values, and replace negative ones by additive inverses."""
        whole = self._whole(values)
        if whole.size and not (-self.order < whole.min() and whole.max() < self.order):
            raise ValueError(f"the elements of {self.title} are the whole numbers from 0 to {self.order - 1}")
        signed = whole.astype(np.int64, copy=False)
        return np.where(signed < 0, self._differences[0, np.abs(signed)], signed)

    def product(self, left: Array, right: Array) -> Array:
        """Multiply two matrices, skipping the zeros of the left one."""
        work.spend_on_product(left, right)
        work.spend(work.CALL * len(right) / 2 + work.ARRAY_ENTRY * int(np.count_nonzero(left)) * right.shape[1])
        total = np.zeros((len(left), right.shape[1]), np.int64)
        for weights, row in zip(self.negative(left).T, right, strict=True):
            used = np.flatnonzero(weights)
            total[used] = self._differences[total[used], self.products[weights[used, None], row]]
        return total

    def subtract(self, left: Array, right: Array) -> Array:
        """Subtract two arrays elementwise."""
        return self._differences[left, right]

    def multiply(self, left: ArrayLike, right: ArrayLike) -> Array:
        """Multiply two arrays elementwise."""
        return self.products[np.asarray(left), np.asarray(right)]

    def inverse(self, value: int) -> int:
        """Look up the multiplicative inverse."""
        return self.inverses.item(value)

    def less_multiple(self, row: Row, factor: int, other: Row) -> Row:
        """Return `row - factor * other`."""
        differences, products = self._listed_tables
        multiples = products[factor]
        return tuple([differences[a][multiples[b]] for a, b in zip(row, other, strict=True)])

    @cached_property
    def _listed_tables(self) -> tuple[list[list[int]], list[list[int]]]:
        return self._differences.tolist(), self.products.tolist()


class ByteField(ExtensionField):
    """GF(256), whose elements are bytes. Large operations use compiled kernels, with the same results."""

    @cached_property
    def nibble_tables(self) -> Array:
        """Return each weight's products with the 16 low nibbles and then the 16 high nibbles, for the kernels."""
        return np.ascontiguousarray(np.hstack([self.products[:, :16], self.products[:, ::16]]), np.uint8)

    def apply(self, matrix: Array, symbols: Array) -> Array:
        """Multiply symbols by a matrix, keeping the type `uint8`."""
        if symbols.dtype != np.uint8:
            return super().apply(matrix, symbols)
        if _suits_kernel(len(matrix) * symbols.size):
            return self.mix(self.elements(matrix), symbols)
        return super().apply(matrix, symbols).astype(np.uint8)

    def product(self, left: Array, right: Array) -> Array:
        """Multiply two matrices, with the kernel where that is faster."""
        if not _suits_kernel(len(left) * right.size):
            return super().product(left, right)
        work.spend_on_product(left, right)
        return self.mix(left, right).astype(np.int64)

    def reduce_rows(self, matrix: Array) -> tuple[Array, list[int]]:
        """Reduce a matrix, with the kernel where that is faster."""
        if not _suits_kernel(matrix.size * min(matrix.shape)):
            return super().reduce_rows(matrix)
        rows, pivots = self.reduce_bytes(matrix)
        return rows.astype(np.int64), pivots

    def mix(self, matrix: Array, sources: Array) -> Array:
        """Multiply two matrices with the kernel, and return bytes."""
        from icsim.fields.gf256_kernel import multiply_rows

        if matrix.shape[1] != len(sources):
            raise ValueError(f"{len(sources)} rows do not fit a matrix of {matrix.shape[1]} columns")
        padded = _padded(sources)
        targets = np.empty((len(matrix), padded.shape[1]), np.uint8)
        multiply_rows(self.nibble_tables, np.arange(len(matrix)), *terms_of(matrix), padded, targets)
        return targets[:, : sources.shape[1]]

    def reduce_bytes(self, matrix: Array) -> tuple[Array, list[int]]:
        """Reduce a matrix with the kernel, and return its rows as bytes with their pivot columns."""
        from icsim.fields.gf256_kernel import eliminate

        rows, pivots = _padded(matrix), np.empty(len(matrix), np.int64)
        rank = eliminate(self.nibble_tables, self.inverses, rows, matrix.shape[1], pivots, True)
        return rows[:rank, : matrix.shape[1]], pivots[:rank].tolist()

    def serves(self, encoder: Array, has: Array, wants: Array) -> bool:
        """Check that each client decodes all that it wants. `has` and `wants` have a row for each client."""
        from icsim.fields.gf256_kernel import all_decode

        if has.shape != wants.shape or has.shape[1] != encoder.shape[1]:
            raise ValueError("the clients do not fit the encoder")
        # Two products settle whatever is alone among the columns that its client lacks in some row, as in a clique.
        used = (encoder != 0).astype(np.float32)
        wants = wants & ((~has @ used.T == 1) @ used == 0)
        marks = np.ascontiguousarray(has), np.ascontiguousarray(wants)
        return all_decode(self.nibble_tables, self.inverses, np.ascontiguousarray(encoder, np.uint8), *marks)


@cache
def byte_field() -> ByteField:
    """Return the single instance of GF(256)."""
    return ByteField(*CONWAY[ORDER])


def terms_of(matrix: Array) -> tuple[Array, Array, Array]:
    """Return a matrix in compressed sparse row form: row pointers, columns and values."""
    rows, columns = np.nonzero(matrix)
    return np.searchsorted(rows, np.arange(len(matrix) + 1)), columns.copy(), matrix[rows, columns].astype(np.uint8)


def _padded(matrix: Array) -> Array:
    """Copy a matrix as bytes, padding its rows to a multiple of the kernel's step."""
    from icsim.fields.gf256_kernel import STEP

    padded = np.zeros((len(matrix), -(-matrix.shape[1] // STEP) * STEP), np.uint8)
    padded[:, : matrix.shape[1]] = matrix
    return padded


def _suits_kernel(products: int) -> bool:
    """Decide whether to use the kernel. Stored codes are checked without it, so that work is counted alike."""
    return not work.is_limited() and (products > _WORTH_LOADING or "icsim.fields.gf256_kernel" in sys.modules)
