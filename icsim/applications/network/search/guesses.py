"""Local encoding kernels that cost no search. Whether they serve the demands is for the caller to check."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from icsim.applications.network.search.encoding_kernels import LocalKernels, message_kernels, stacked
from icsim.applications.network.signals import Signals
from icsim.fields import Field
from icsim.fields.finite import FiniteField
from icsim.search import Search

_DRAWS = 100  # of each kind of random coefficients
_REAL_DRAWS = 20
_BITS = 10  # to which a real kernel is rounded
_FINEST_BIT = 2.0**-16  # a float with no finer bits is read as the fraction that it is
_DEPENDENT = 1e-8  # a singular value, against the largest


def plain_sums(signals: Signals, field: Field) -> LocalKernels:
    """Each signal is the sum of its parts."""
    return {signal: field.elements(np.ones((1, len(parts)))) for signal, parts in signals.made_of.items()}


def reed_solomon_kernels(signals: Signals, field: Field) -> LocalKernels | None:
    """The signals that are made of the same k parts are a Reed-Solomon code, so that any k of them give those.

    Each is the value at another element of the polynomial whose coefficients are the parts. One more is the leading
    coefficient. The next, the one below that, keeps the property for three parts in characteristic two.
    """
    if not isinstance(field, FiniteField):
        return None
    local_kernels, used = {}, Counter[tuple[int, ...]]()
    for signal, parts in signals.made_of.items():
        point = used[tuple(parts)] % (field.order + 2)
        used[tuple(parts)] += 1
        if point >= field.order:
            local_kernels[signal] = np.eye(1, len(parts), len(parts) - 1 - (point - field.order), dtype=np.int64)
            continue
        powers = [1]
        for _ in parts[1:]:
            powers.append(int(field.multiply(powers[-1], (point + 1) % field.order)))
        local_kernels[signal] = np.array([powers])
    return local_kernels


def random_kernels(signals: Signals, block: int, search: Search) -> Iterator[LocalKernels]:
    """Zeros and ones; then signs too; then any elements."""
    field = search.arithmetic
    shapes = {signal: (block, len(parts) * block) for signal, parts in signals.made_of.items()}
    for values in ((0, 1), (-1, 0, 1), field.order):
        for _ in range(int((_DRAWS if values else _REAL_DRAWS) * search.effort) + 1):
            if search.clock.expired:
                return
            if values:
                yield {signal: field.elements(search.rng.choice(values, shape)) for signal, shape in shapes.items()}
            else:
                yield _well_conditioned_kernels(signals, block, search)


def _well_conditioned_kernels(signals: Signals, block: int, search: Search) -> LocalKernels:
    """Real kernels that make each signal about uniform on what its parts span, as fractions of a power of two.

    With whole coefficients, a deep network's signals grow without bound, and all come to point the same way.
    """
    local_kernels, global_kernels = {}, message_kernels(signals, search.arithmetic, block)
    for signal, parts in signals.made_of.items():
        inputs = stacked(global_kernels, parts)
        kernel = search.rng.standard_normal((block, inputs.shape[1])) @ np.linalg.pinv(inputs, _DEPENDENT)
        step = max(_FINEST_BIT, 2.0 ** (np.frexp(np.abs(kernel).max())[1] - _BITS))
        local_kernels[signal] = np.rint(kernel / step) * step + 0.0  # adding zero removes negative zeros
        global_kernels.append(local_kernels[signal] @ inputs)
    return local_kernels
