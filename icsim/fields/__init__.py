"""The real numbers and the finite fields, with exact linear algebra over each.

This module looks up fields by name, and moves matrices between a finite field and its extensions. A code over a
subfield is also a code over the field. A scalar code over an extension of degree k is a code of block length k.
"""

import re
from collections import Counter
from functools import cache

import numpy as np

from icsim.errors import InputError, brief
from icsim.fields.field import Array, Field
from icsim.fields.finite import LARGEST_ORDER, ExtensionField, FiniteField, PrimeField
from icsim.fields.reals import Reals

FAMILIES: tuple[type[Field], ...] = (Reals, PrimeField, ExtensionField)
_GALOIS = re.compile(r"gf[ _]?(\()?(?P<base>[0-9]{1,9})(?:(?:\^|\*\*)(?P<power>[0-9]{1,2}))?(?(1)\))")


def find_field(name: object) -> Field:
    """Return the field with a name such as `real`, `gf256` or `GF(2^8)`."""
    text = name.strip().lower() if isinstance(name, str) else ""
    if match := _GALOIS.fullmatch(text):
        text = f"gf{int(match['base']) ** int(match['power'] or 1)}"
    if field := _named(text):
        return field
    valid = "; ".join(family.names for family in FAMILIES)
    raise InputError(f"unknown field {brief(name)}. Valid: {valid}.")


@cache
def _named(name: str) -> Field | None:
    return next(filter(None, (family.named(name) for family in FAMILIES)), None)


def subfields(field: Field) -> list[Field]:
    """Return the proper subfields of a finite field, smallest first."""
    if not isinstance(field, ExtensionField):
        return []
    degrees = [degree for degree in range(1, field.degree) if field.degree % degree == 0]
    return [find_field(f"gf{field.characteristic**degree}") for degree in degrees]


def prime_field(field: Field) -> Field:
    """Return the smallest subfield of a finite field."""
    return next(iter(subfields(field)), field)


def largest_degree(field: Field) -> int:
    """Return the degree of the largest supported extension of a field, or one if there is none."""
    degree = 1
    while field.order and field.order ** (degree + 1) <= LARGEST_ORDER:
        degree += 1
    return degree


def extension(field: Field, degree: int) -> Field:
    """Return the extension of a given degree, which is at most `largest_degree`."""
    return find_field(f"gf{field.order**degree}") if field.order else field


def degrees_for(field: Field, block: int) -> Counter[int]:
    """Split a block length into the fewest degrees of supported extensions, and count each degree."""
    count = -(-block // largest_degree(field))
    smaller, larger_count = divmod(block, count)
    return +Counter({smaller + 1: larger_count, smaller: count - larger_count})


def embedded(matrix: Array, subfield: Field, field: Field) -> Array:
    """Convert a matrix over a subfield to the same matrix over the field."""
    if subfield is field or not (isinstance(subfield, ExtensionField) and isinstance(field, ExtensionField)):
        return matrix  # a prime field's elements keep their numbers
    # Conway polynomials are chosen so that this power of the field's x is the subfield's x.
    step = (field.order - 1) // (subfield.order - 1)
    images = np.zeros(subfield.order, np.int64)
    images[subfield.powers] = field.powers[::step]
    return images[matrix]


def expanded(matrix: Array, larger: Field, field: Field) -> Array:
    """Replace each entry of a matrix over an extension by its multiplication matrix over the field."""
    if larger is field:
        return matrix
    blocks = _multiplications(larger, field)[matrix]
    rows, columns, degree, _ = blocks.shape
    return blocks.swapaxes(1, 2).reshape(rows * degree, columns * degree)


@cache
def _multiplications(larger: Field, field: Field) -> Array:
    """Return the multiplication matrix of each element of the larger field, in the basis 1, x, x^2, ..."""
    assert isinstance(larger, ExtensionField) and field.order
    degree = round(np.log(larger.order) / np.log(field.order))
    basis = larger.powers[:degree]
    vectors = np.arange(larger.order)[:, None] // field.order ** np.arange(degree) % field.order
    coordinates = np.empty_like(vectors)
    coordinates[larger.product(embedded(vectors, field, larger), basis[:, None]).ravel()] = vectors
    return coordinates[larger.products[:, basis]].swapaxes(1, 2)


def prime_first(field: Field) -> list[FiniteField]:
    """Return a finite field's prime field, over which searches are faster, and then the field itself."""
    return [each for each in dict.fromkeys((prime_field(field), field)) if isinstance(each, FiniteField)]
