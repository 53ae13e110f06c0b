"""Decide whether an encoder and its decoders really are a code.

Integer and GF(2) codes are checked exactly. For real ones a small residual is not enough: with growing
entries it tends to zero at ranks that no code has. So a real code is certified only if, once balanced,
its residual is at rounding level, its entries are small and its encoder is well conditioned.
"""

import numpy as np

from icsim.coding.acyclic import greedy_acyclic
from icsim.coding.algebra import is_integer, spans_exactly
from icsim.coding.errors import VerificationError
from icsim.coding.problem import Problem
from icsim.coding.structure import ones, split_messages

MAX_RESIDUAL = 1e-11
MAX_ENTRY = 1e3
MAX_CONDITION = 1e6
_EXACT_IN_FLOATS = 2.0**53


def misfit(problem: Problem, completion: np.ndarray) -> np.ndarray:
    """How far each fixed entry of a completion is from its 0 or 1."""
    return np.where(problem.has, 0.0, completion - ones(problem))


def balance(problem: Problem, completion: np.ndarray) -> np.ndarray:
    """Message scales s for which completion[i, j] * s[j] / s[wants[i]] has like rows and columns."""
    squares, weights = completion**2, np.ones(problem.n)
    for _ in range(30):
        rows = np.bincount(problem.wants, squares @ weights, problem.n) / weights
        columns = (1 / weights[problem.wants]) @ squares * weights
        step = np.divide(rows, columns, out=np.ones(problem.n), where=(rows > 0) & (columns > 0)) ** 0.25
        weights *= step
        if np.abs(step - 1).max() < 0.02:
            break
    return np.sqrt(weights)


def is_exact(encoder: np.ndarray) -> bool:
    """Whether a code with this encoder is checked in exact arithmetic rather than certified."""
    return is_integer(encoder)


def verify(problem: Problem, encoder: np.ndarray, decoder: np.ndarray, field: str, block: int) -> None:
    """Raise VerificationError, naming a receiver where one is at fault, unless this is a code."""
    symbols = split_messages(problem, block)
    if encoder.shape != (len(encoder), symbols.n) or decoder.shape != (symbols.m, len(encoder)):
        raise VerificationError(
            f"the encoder is {encoder.shape} and the decoder {decoder.shape}, which does not fit "
            f"{symbols.m} wanted symbols among {symbols.n}"
        )
    if not (np.isfinite(encoder).all() and np.isfinite(decoder).all()):
        raise VerificationError("the code has entries that are not finite numbers")
    if field == "gf2" and not (is_integer(encoder) and is_integer(decoder)):
        raise VerificationError("a code over GF(2) must have whole-number entries")
    with np.errstate(all="ignore"):  # an overflow shows as a failed comparison
        if field == "gf2":
            faults = (misfit(symbols, (decoder % 2) @ (encoder % 2)) % 2).any(axis=1)
        elif is_exact(encoder):
            faults = _integer_faults(symbols, encoder, decoder)
        else:
            faults = _real_faults(symbols, encoder, decoder)
    if faults.any():
        failing = np.unique(np.flatnonzero(faults) // block)
        first = failing[0]
        others = f" ({len(failing) - 1} more cannot either)" if len(failing) > 1 else ""
        raise VerificationError(
            f"receiver {problem.receivers[first]} cannot decode message "
            f"{problem.messages[problem.wants[first]]}{others}"
        )


def _integer_faults(problem: Problem, encoder: np.ndarray, decoder: np.ndarray) -> np.ndarray:
    faults = np.zeros(problem.m, bool)
    largest = max(encoder.max(initial=0), -encoder.min(initial=0))
    for start in range(0, problem.m, 512):  # in slices, to keep memory low
        rows = slice(start, start + 512)
        error = decoder[rows] @ encoder
        error[np.arange(len(error)), problem.wants[rows]] -= 1
        worst = np.where(problem.has[rows], 0, np.abs(error)).max(axis=1)
        exact = (decoder[rows] == np.rint(decoder[rows])).all(axis=1)
        exact &= np.abs(decoder[rows]).sum(axis=1) * largest < _EXACT_IN_FLOATS
        faults[rows] = ~(worst <= MAX_RESIDUAL)
        for receiver in start + np.flatnonzero(~exact & ~faults[rows]):
            # Its decoder is a rounded fraction, so prove that an exact one exists.
            unknown = ~problem.has[receiver]
            column = int(unknown[: problem.wants[receiver]].sum())
            faults[receiver] = not spans_exactly(encoder[:, unknown], column)
    return faults


def _real_faults(problem: Problem, encoder: np.ndarray, decoder: np.ndarray) -> np.ndarray:
    completion = decoder @ encoder
    faults = ~(np.abs(misfit(problem, completion)).max(axis=1) <= MAX_RESIDUAL * MAX_ENTRY)
    if faults.any():
        return faults
    scales = balance(problem, completion)
    completion *= scales / scales[problem.wants, None]
    faults = ~(np.abs(misfit(problem, completion)).max(axis=1) <= MAX_RESIDUAL)
    if faults.any():
        return faults
    if not (largest := np.abs(completion).max()) <= MAX_ENTRY:
        raise VerificationError(f"a coefficient of {largest:.3g} is above {MAX_ENTRY:g}, so the code is not certified")
    rows = encoder * scales
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    if not norms.all() or not np.linalg.cond(rows / norms) <= MAX_CONDITION:
        raise VerificationError("the encoder's rows are nearly dependent, so the code is not certified")
    # A long triangular matrix can be singular to rounding level although its entries are small.
    if len(encoder) < (bound := len(greedy_acyclic(problem))):
        raise VerificationError(f"no code is shorter than {bound}, so this one works only by rounding error")
    return faults
