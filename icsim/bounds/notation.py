"""The presentation of written proofs: file formats, names in formulas, and the grouping of steps into lines.

Formulas are composed in plain text, with `_{...}` for a subscript, and a `Style` converts them to text, Markdown or
LaTeX.
"""

import re
import textwrap
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import groupby, permutations
from pathlib import Path

from icsim.coding.witnesses import FOUR_SETS, Inequality, left_side
from icsim.errors import InputError
from icsim.io import LATEX, MARKDOWN
from icsim.problem import Problem

_WIDTH = 110
_GLUE = "\0"  # a space at which no line is broken

_PREAMBLE = r"""\documentclass{article}
\setlength{\textwidth}{6.2in}\setlength{\oddsidemargin}{0in}
\setlength{\textheight}{9in}\setlength{\topmargin}{-0.5in}
\sloppy
\begin{document}"""
_LATEX_LETTER = re.compile("[ -~]|[a-zA-Z][\u0300-\u0303\u0308\u030a\u030c]")
_SUBSCRIPT = re.compile(r"[a-zA-Z0-9]{1,12}")
Line = tuple[int, list[Inequality]]  # a multiple of a chain of steps, each from a term that the previous one produced


class Style:
    """The plain text format. Except for `name` and `math`, the methods take text that is already formatted."""

    def name(self, name: object) -> str:
        """Format a user's text on one line."""
        return "".join(char if char.isprintable() else " " for char in str(name))

    def math(self, formula: str) -> str:
        """Format a formula within a sentence."""
        plain = re.sub(r"_\{(\w+)\}", lambda match: match[1] if match[1].isdigit() else f"_{match[1]}", formula)
        return plain.replace(" ", _GLUE) if len(plain) < _WIDTH else plain

    def paragraph(self, text: str, heading: str = "") -> str:
        """Format a paragraph, which may begin with a heading in bold."""
        return _fill(f"{heading} {text}".strip())

    def step(self, number: int, formula: str, reason: str) -> str:
        """Format a numbered line with its reason."""
        terms = re.split(" (?=[+-] |>=)", formula)
        line = _fill(" ".join(map(self.math, terms)), f"({number})  ".rjust(8), 10)
        return f"{line}\n{_fill(reason, ' ' * 14, 14)}"

    def steps(self, steps: list[str]) -> str:
        """Join numbered lines into one block."""
        return "\n".join(steps)

    def document(self, blocks: list[str]) -> str:
        """Join blocks into the whole file."""
        return "\n\n".join(blocks) + "\n"


class Markdown(Style):
    """Markdown with formulas between dollar signs, as GitHub, Jupyter and Pandoc read it."""

    def name(self, name: object) -> str:
        """Escape a user's text."""
        return super().name(name).translate(str.maketrans(MARKDOWN))

    def math(self, formula: str) -> str:
        """Convert a formula to TeX between dollar signs."""
        formula = re.sub(r"_\{(\w*[a-zA-Z]\w*)\}", r"_{\\mathrm{\1}}", formula)
        return "$" + formula.replace(">=", r"\ge").replace("<=", r"\le").replace("|", r"\mid") + "$"

    def paragraph(self, text: str, heading: str = "") -> str:
        """Format a paragraph on one line."""
        return f"**{heading}** {text}" if heading else text

    def step(self, number: int, formula: str, reason: str) -> str:
        """Format a numbered line as a list item."""
        return f"- ({number}) {self.math(formula)}: {reason}"


class Latex(Markdown):
    """A complete LaTeX document that needs no package. Its body can be pasted into a paper."""

    def name(self, name: object) -> str:
        """Escape a user's text. A letter that pdfLaTeX may lack is written as its code point."""
        letters = []
        for char in Style.name(self, name):
            is_safe = char < "\u0180" and _LATEX_LETTER.fullmatch(unicodedata.normalize("NFD", char))
            letters.append(LATEX.get(char, char) if is_safe else f"{{[}}U+{ord(char):04X}]")
        return "".join(letters)

    def math(self, formula: str) -> str:
        """Convert a formula to TeX. An entropy stays on one line, unless it lists many messages."""
        unbroken = super().math(formula).replace(r" \mid ", r"\,|\,")
        return re.sub(r"(, [^,()]+){6,}", lambda match: match[0].replace(", ", r",\allowbreak "), unbroken)

    def paragraph(self, text: str, heading: str = "") -> str:
        """Format an unindented paragraph."""
        return Style.paragraph(self, text, rf"\medskip\noindent\textbf{{{heading}}}" if heading else r"\noindent")

    def step(self, number: int, formula: str, reason: str) -> str:
        """Format a numbered line as a list item, with its reason below it."""
        return _fill(rf"\item[({number})] {self.math(formula)}\\ {{\small {reason}}}")

    def steps(self, steps: list[str]) -> str:
        """Join numbered lines into an `itemize` environment."""
        return "\n".join([r"\begin{itemize}\raggedright\setlength{\itemsep}{0pt}", *steps, r"\end{itemize}"])

    def document(self, blocks: list[str]) -> str:
        """Join blocks into a document with a preamble."""
        return super().document([_PREAMBLE, *blocks, r"\end{document}"])


def _fill(text: str, start: str = "", indent: int = 0) -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, start, " " * indent, break_long_words=False, break_on_hyphens=False)
    return wrapper.fill(text).replace(_GLUE, " ")


def style_of(path: Path) -> Style:
    """Return the style that a file's suffix asks for."""
    styles = {".txt": Style, ".md": Markdown, ".tex": Latex}
    if path.suffix.lower() not in styles:
        raise InputError(f"--proof {path}: the name must end in one of {', '.join(styles)}")
    return styles[path.suffix.lower()]()


def listing(items: Sequence[str]) -> str:
    """Join one or more items, as in `a, b and c`."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


class Notation:
    """The names of messages and receivers in a proof. Message j has the entropy `sizes[j]`, or else its rate.

    The messages' names serve as subscripts if all of them can. Otherwise the messages are numbered.
    """

    def __init__(self, problem: Problem, style: Style, sizes: Sequence[int] | None) -> None:
        self.problem, self.style, self.sizes = problem, style, sizes
        names = list(map(str, problem.messages))
        if all(re.fullmatch("[xX][0-9]+", name) for name in names):
            names = [name[1:] for name in names]
        self._is_numbered = len(set(names)) < len(names) or not all(map(_SUBSCRIPT.fullmatch, names))
        self._subscripts = [str(message + 1) for message in range(problem.n)] if self._is_numbered else names

    def legend(self, messages: Iterable[int]) -> list[str]:
        """Return the sentence that says which message has which number, if they are numbered."""
        names = [f"{self.in_words([k])} is {self.style.name(self.problem.messages[k])}" for k in messages]
        return [f"Here {listing(names)}."] if self._is_numbered else []

    def symbol(self, message: int, letter: str = "X") -> str:
        """Return the symbol of a message, or of its rate. A negative number -k stands for the set of messages Zk."""
        return f"{letter}_{{{self._subscripts[message]}}}" if message >= 0 else f"Z_{{{-message}}}"

    def symbols(self, messages: Iterable[int]) -> str:
        """List some messages for a formula."""
        return ", ".join(map(self.symbol, sorted(messages)))

    def entropy(self, given: Sequence[int]) -> str:
        """Return the formula for the broadcast's entropy, given some messages."""
        return f"H(Y | {self.symbols(given)})" if given else "H(Y)"

    def in_words(self, messages: Iterable[int]) -> str:
        """List some messages for a sentence."""
        return listing([self.style.math(self.symbol(message)) for message in messages] or ["nothing"])

    def receiver(self, row: int) -> str:
        """Name a receiver for a sentence."""
        return f"receiver {self.style.name(self.problem.receivers[row])}"

    def total(self, factors: Mapping[int, Fraction | int]) -> list[tuple[Fraction | int, str | None]]:
        """Return a weighted sum of the messages' entropies, as terms for `linear_form`."""
        if self.sizes is None:
            return [(factors[message], self.symbol(message, "R")) for message in sorted(factors)]
        return [(sum(factor * self.sizes[message] for message, factor in factors.items()), None)]


def arrange(weighted: list[tuple[Inequality, int]]) -> list[Line]:
    """Group steps into lines with the same sum. Where possible, each starts from terms that earlier ones produced."""
    lines: list[Line] = []
    squares: Counter[Inequality] = Counter()
    # The steps with two terms lead from one set to another. They form a flow, which is decomposed into paths.
    leaving: defaultdict[int, Counter[Inequality]] = defaultdict(Counter)
    for step, weight in (item for item in weighted if item[1] and not item[0].is_trivial):
        if step.kind in FOUR_SETS:
            lines.append((weight, [step]))
        else:
            (squares if step.kind == "submodular" else leaving[step.terms()[0][0]])[step] += weight

    def take_path(start: int, weight: int, kind: str | None = None) -> list[Inequality]:
        path: dict[int, Inequality] = {}
        while able := [step for step, left in leaving[start].items() if left >= weight and kind in (None, step.kind)]:
            if start in path:
                break
            path[start] = step = min(able, key=leaving[start].__getitem__)
            leaving[start] -= Counter({step: weight})
            start = step.terms()[1][0]
        return list(_shorten(path.values()))

    for a, b, weight in _join_squares(squares):
        lines.append((weight, [Inequality("submodular", (a, b)), *take_path(a | b, weight, "decode")]))
    for start in sorted(leaving):
        while weight := min(leaving[start].values(), default=0):
            lines.append((weight, take_path(start, weight)))
    return _in_order(lines)


def _join_squares(squares: Counter[Inequality]) -> list[tuple[int, int, int]]:
    """Merge submodularity on (A, B) and on (A | B, C), where the latter meet in B, into that on (A, C)."""
    left, before = Counter((min(step.sets), max(step.sets), weight) for step, weight in squares.items()), None
    while left.total() != before:
        before = left.total()
        both_ways = [(a, b, square) for square in +left for a, b in permutations(square[:2])]
        starting = {(a, a & c, square[2]): (c, square) for a, c, square in both_ways}
        for a, b, first in both_ways:
            c, second = starting.get((a | b, b, first[2]), (0, None))
            if second and left[first] and left[second]:
                left.subtract([first, second])
                left[min(a, c), max(a, c), first[2]] += 1
    return [(a, b, weight * count) for (a, b, weight), count in (+left).items()]


def _shorten(path: Iterable[Inequality]) -> Iterator[Inequality]:
    """Yield one step for each run of a kind. Conditioning is moved before decoding, which it never hinders."""
    for kind, steps in groupby(path, lambda step: "monotone" if step.kind == "decode" else step.kind):
        run = list(steps)
        start, end = run[0].terms()[0][0], run[-1].terms()[1][0]
        given = end - sum(step.sets[1] - step.sets[0] for step in run if step.kind == "decode")
        if given != start:
            yield Inequality(kind, (given, start) if kind == "message" else (start, given))
        if given != end:
            yield Inequality("decode", (given, end))


def _in_order(lines: list[Line]) -> list[Line]:
    """Order the lines so that each uses terms that are available, preferring those that combine terms.

    A proof may need a term that only a later line produces. Then the line that borrows the fewest messages is next.
    """
    waiting = [(line, terms) for line in lines if (terms := left_side((step, line[0]) for step in line[1]))]
    at_hand, ordered = Counter[int](), []

    def lacks(item: tuple[Line, dict[int, int]]) -> tuple[int, bool, bool]:
        starts = [subset for subset, count in item[1].items() if count > 0 and subset]
        borrowed = sum(subset.bit_count() for subset in starts if at_hand[subset] < item[1][subset])
        return borrowed, len(starts) < 2, not starts

    while waiting:
        line, terms = waiting.pop(min(range(len(waiting)), key=lambda index: lacks(waiting[index])))
        at_hand -= Counter(terms)  # which never falls below zero
        ordered.append(line)
    return ordered
