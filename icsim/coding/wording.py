"""Codes as formulas in their users' own names."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from icsim.coding.code import Code

_NEGLIGIBLE = 1e-10


def symbol_names(names: Iterable[Hashable], block: int) -> list[str]:
    """A name for each symbol. A message that is just a number gets an x, or it would read as a coefficient."""
    plain = [f"x{name}" if str(name)[:1].isdigit() else str(name) for name in names]
    return plain if block == 1 else [f"{name}[{k}]" for name in plain for k in range(1, block + 1)]


def combination(weights: np.ndarray, names: Sequence[str]) -> str:
    """A linear combination such as `a - 0.5 b`."""
    text = ""
    for index in np.flatnonzero(np.abs(weights) > _NEGLIGIBLE).tolist():
        size = f"{abs(weights[index]):.6g} "
        sign = (" - " if text else "-") if weights[index] < 0 else " + " * bool(text)
        text += sign + size * (size != "1 ") + names[index]
    return text or "0"


def _broadcast_names(code: Code) -> list[str]:
    taken, letter = set(symbol_names(code.problem.messages, code.block)), "y"
    while taken & {f"{letter}{k + 1}" for k in range(code.length)}:
        letter += "y"
    return [f"{letter}{k + 1}" for k in range(code.length)]


def transmissions(code: Code) -> list[str]:
    """What the server sends, such as `y1 = a + b`."""
    names = symbol_names(code.problem.messages, code.block)
    return [f"{y} = {combination(row, names)}" for y, row in zip(_broadcast_names(code), code.encoder, strict=True)]


def decodings(code: Code) -> list[tuple[str, str]]:
    """Each receiver with how it gets a wanted symbol, such as `a = y1 - b`."""
    problem, block = code.problem, code.block
    symbols, lines = symbol_names(problem.messages, block), []
    names = _broadcast_names(code) + symbols
    for index, row in enumerate(code.decoder):
        receiver, part = divmod(index, block)
        weights = np.append(row, -(row @ code.encoder) * problem.has[receiver].repeat(block))
        rule = combination(weights % 2 if code.field == "gf2" else weights, names)
        lines.append((str(problem.receivers[receiver]), f"{symbols[problem.wants[receiver] * block + part]} = {rule}"))
    return lines
