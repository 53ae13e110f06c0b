"""Formulas and other text in which codes are presented."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from icsim.fields import Field, find_field
from icsim.problem import Problem

NUMERICAL = "numerical, not proved"
TOO_LARGE = ("", "The code is too large to print; -o CODE.json writes it.")


def symbol_names(names: Iterable[Hashable], block: int) -> list[str]:
    """Name each symbol. A name that starts with a digit gets an x, so that it does not read as a coefficient."""
    texts, prefix = list(map(str, names)), "x"
    while not {prefix + text for text in texts if text[:1].isdigit()}.isdisjoint(texts):
        prefix += "x"
    plain = [prefix + text if text[:1].isdigit() else text for text in texts]
    return plain if block == 1 else [f"{name}[{k}]" for name in plain for k in range(1, block + 1)]


def linear_form(terms: Iterable[tuple[Any, str | None]], write: Callable[[Any], str] = str) -> str:
    """Write a sum such as `2 a - b + 1`, where a term without a name is a constant. `write` formats a factor."""
    text = ""
    for factor, name in terms:
        if (size := write(abs(factor))) != "0":
            text += (" - " if text else "-") if factor < 0 else (" + " if text else "")
            text += size if name is None else name if size == "1" else f"{size} {name}"
    return text or "0"


def combination(weights: np.ndarray, names: Sequence[str], field: Field) -> str:
    """Write a linear combination such as `a - 1/2 b`."""
    return linear_form(zip(field.elements(weights).tolist(), names, strict=True), field.text)


def transmissions(problem: Problem, encoder: np.ndarray, field: Field) -> list[str]:
    """Write what the server sends, such as `y1 = a + b`."""
    sent, symbols = _variables(problem, encoder)
    return [f"{name} = {combination(row, symbols, field)}" for name, row in zip(sent, encoder, strict=True)]


def decodings(problem: Problem, encoder: np.ndarray, decoder: np.ndarray, field: Field) -> list[str]:
    """Write a formula for each wanted symbol, such as `a = y1 - b`."""
    (sent, symbols), block, lines = _variables(problem, encoder), len(decoder) // problem.m, []
    decoder = field.elements(decoder)
    cancelling = field.negative(field.product(decoder, field.elements(encoder)))
    for index, row in enumerate(decoder):
        receiver, part = divmod(index, block)
        weights = np.append(row, cancelling[index] * problem.has[receiver].repeat(block))
        wanted = symbols[problem.wants[receiver] * block + part]
        lines.append(f"{wanted} = {combination(weights, sent + symbols, field)}")
    return lines


def _variables(problem: Problem, encoder: np.ndarray) -> tuple[list[str], list[str]]:
    """Give distinct names to the transmissions and to the messages' symbols."""
    symbols, letter = symbol_names(problem.messages, encoder.shape[1] // problem.n), "y"
    while not set(symbols).isdisjoint(sent := [f"{letter}{k + 1}" for k in range(len(encoder))]):
        letter += "y"
    return sent, symbols


def vectors(matrix: np.ndarray, field: Field) -> str:
    """Write a matrix's rows, such as `(1, 0), (0, -1/2)`."""
    return ", ".join(f"({', '.join(map(field.text, row))})" for row in field.elements(matrix).tolist())


def with_decimals(rate: Fraction) -> str:
    """Write a fraction, followed by its decimal value if its denominator is large."""
    return f"{rate} = {float(rate):.6g}" if rate.denominator > 10 else str(rate)


def aligned(rows: Iterable[tuple[str, object]], width: int) -> Iterator[str]:
    """Yield a line for each label and text, with the labels padded to `width`."""
    return (f"{label:<{width}}{text}" for label, text in rows)


def titled(title: str, lines: Iterable[str]) -> list[str]:
    """Return a blank line, a heading, and the indented lines."""
    return ["", title, *(f"  {line}" for line in lines)]


def setting_text(field: str, block: int) -> str:
    """Name a field and a block length."""
    return f"over {find_field(field).title}" + (f", block length {block}" if block > 1 else "")


def check_row(field: str, block: int, exact: bool) -> tuple[str, str]:
    """Return a label and a text that say how a code was checked."""
    if exact:
        return "verified", f"{setting_text(field, block)}, checked in exact arithmetic"
    return "checked", f"{setting_text(field, block)}, in floating point: {NUMERICAL}"


def bound_remark(meets_bound: bool, exact: bool, word: str = "optimal") -> str:
    """Return the remark that follows a value if it meets its bound."""
    if not meets_bound:
        return ""
    return f" ({word})" if exact else f" (meets the bound, but is {NUMERICAL})"
