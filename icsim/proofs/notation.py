"""The names of messages, receivers and entropies in a written proof."""

import re
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from icsim.coding.problem import Problem
from icsim.proofs.styles import Style

_SUBSCRIPT = re.compile(r"[a-zA-Z0-9]{1,12}")


def subscripts(problem: Problem) -> list[str] | None:
    """The messages' names, if all can stand in a formula. The x of x1, x2 and so on is left out."""
    names = list(map(str, problem.messages))
    if all(re.fullmatch("[xX][0-9]+", name) for name in names):
        names = [name[1:] for name in names]
    return names if len(set(names)) == len(names) and all(map(_SUBSCRIPT.fullmatch, names)) else None


def listing(items: Sequence[str]) -> str:
    """Such as `a, b and c`. There must be at least one."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


class Notation:
    """Message j has the entropy `sizes[j]`, or without sizes its rate."""

    def __init__(self, problem: Problem, style: Style, sizes: Sequence[int] | None) -> None:
        self.problem, self.style, self.sizes = problem, style, sizes
        self.is_numbered = (own := subscripts(problem)) is None
        self._subscripts = own or [str(message + 1) for message in range(problem.n)]

    def symbol(self, message: int, letter: str = "X") -> str:
        """A message, or with another letter something of it."""
        return f"{letter}_{{{self._subscripts[message]}}}"

    def symbols(self, messages: Iterable[int]) -> str:
        """Some messages in a formula."""
        return ", ".join(map(self.symbol, sorted(messages)))

    def in_words(self, messages: Iterable[int]) -> str:
        """Some messages in a sentence."""
        return listing([self.style.math(self.symbol(message)) for message in messages] or ["nothing"])

    def receiver(self, row: int) -> str:
        """A receiver in a sentence."""
        return f"receiver {self.style.name(self.problem.receivers[row])}"

    def total(self, factors: Mapping[int, Fraction | int]) -> list[tuple[Fraction | int, str | None]]:
        """A sum of the messages' entropies, as terms for `linear_form`."""
        if self.sizes is None:
            return [(factors[message], self.symbol(message, "R")) for message in sorted(factors)]
        return [(sum(factor * self.sizes[message] for message, factor in factors.items()), None)]
