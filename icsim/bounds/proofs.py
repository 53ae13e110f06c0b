"""Written proofs of lower bounds, for people to read.

A document states the setting, the rules that it uses, and each claim. A claim is derived in sections, one for each part
of the witness, as numbered lines with their reasons. Y is the broadcast. `notation` supplies the formats.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import groupby, pairwise
from math import ceil, lcm

import numpy as np

from icsim.bounds import substitute
from icsim.bounds.notation import Line, Notation, Style, arrange, listing
from icsim.coding import witnesses
from icsim.coding.witnesses import Bound, Chain, Demands, Inequality, Part, SizedBound, Variables, left_side, members
from icsim.coding.wording import linear_form
from icsim.errors import VerificationError
from icsim.problem import Problem

_MAX_SPELT_OUT = 6  # messages that are given throughout a section; more get the name Z
_NAMES = {"monotone": "conditioning", "submodular": "submodularity", "symmetry": "symmetry"}
_NAMES |= {"ingleton": "Ingleton", "zhang_yeung": "Zhang-Yeung"}
_MAX_LISTED = 300  # receivers and their messages, up to which the receivers' side information is stated
_ON_SETS = "It is applied to sets of messages given `Y`, and expanded by `H(S | Y) = H(Y | S) + H(S) - H(Y)`."
# For each kind of step, a sentence with its formulas between backticks.
_RULES = {
    "monotone": "Conditioning does not raise entropy.",
    "decode": "If a receiver decodes `X` from `Y` and the messages `S`, then `H(Y | S) = H(Y | S, X) + H(X)`.",
    "message": "A message tells no more than its size: `H(Y | S, X) >= H(Y | S) - H(X)`.",
    "submodular": "By independence, `H(Y | S)` is submodular in the set of messages `S`.",
    "ingleton": "Linear codes obey Ingleton's inequality, "
    f"`I(A; B) <= I(A; B | C) + I(A; B | D) + I(C; D)`. {_ON_SETS}",
    "zhang_yeung": "All random variables obey the Zhang-Yeung inequality, "
    f"`2 I(A; B) <= I(C; D) + I(C; A, B) + 3 I(A; B | C) + I(A; B | D)`. {_ON_SETS}",
}


def index_converse(problem: Problem, bound: Bound, block: int, style: Style, preface: Sequence[str] = ()) -> str:
    """Return the proof of a code's bounds: for all codes, for linear codes if that is higher, and on the length."""
    if bound.senders:
        return sender_converse(problem, bound.senders, block, style)
    problem, sizes = (bound.problem, bound.sizes) if isinstance(bound, SizedBound) else (problem, (1,) * problem.n)
    converse, math = Converse(problem, style, sizes), style.math
    subtotals = converse.prove(f"Every code has {math(f'H(Y) >= {bound.rate}')}.", bound)
    if bound.linear_rate > bound.rate:
        claim = f"Every linear code, over any field, has {math(f'H(Y) >= {bound.linear_rate}')}."
        subtotals = converse.prove(claim, bound, linear=True)
    length = bound.proven_length(block)
    if length > bound.linear_rate * block:
        rounded = f"each of {_numbers(subtotals)} rounds" if subtotals else "the bound rounds"
        converse.remark(
            f"In a linear code of block length {block}, every such entropy is a whole number of symbols. "
            f"So {rounded} up, and the length is at least {length}."
        )
    elif block > 1:
        converse.remark(f"So at block length {block}, the length is at least {length}.")
    if bound.searched > length:
        converse.remark(f"That it is at least {bound.searched} rests on an exhaustive search, and is not proved here.")
    return converse.document(preface)


def interference_converse(problem: Problem, bound: Bound, block: int, style: Style) -> str:
    """Return the proof of the bound on a wireless network's degrees of freedom, given its index coding problem."""
    reduction = (
        "Give each receiver the messages of the transmitters that it does not hear, and let transmitters cooperate. "
        "That can only help, and leaves an index coding problem whose broadcast is one channel use (Jafar, 2014). If "
        f"every user has d degrees of freedom, then {style.math('H(Y)')} is at most 1/d messages. By the claim below, "
        f"{style.math(f'd <= {1 / max(bound.rate, Fraction(1))}')}."
    )
    return index_converse(problem, bound, block, style, [style.paragraph(reduction, "Reduction.")])


class Converse:
    """A document that grows by one claim at a time. Message j has the entropy `sizes[j]`, or its rate without sizes."""

    def __init__(self, problem: Problem, style: Style, sizes: Sequence[int] | None) -> None:
        self.notation, self.style = Notation(problem, style, sizes), style
        self._blocks: list[str] = []
        self._count = 0  # of the numbered lines so far
        # The kinds of step, the messages and the decoding receivers that the sections have used.
        self.kinds, self.messages, self.decoders = set[str](), set[int](), set[int]()

    def prove(self, claim: str, bound: Bound, linear: bool = False) -> list[int]:
        """State a claim and derive its bound on H(Y). Return the last line of each section, if there are several."""
        notation, style = self.notation, self.style
        Bound.verify(bound, notation.problem)
        self._blocks.append(style.paragraph(claim, "Claim."))
        parts = list(_parts_to_show(notation.problem, bound, linear))
        givens, subtotals, total = self._define_givens(parts), [], dict[int, Fraction]()
        lead = "H(Y) >= " if givens[0] else ""
        self.kinds |= {"monotone"} if lead else set()
        for part, given, after in zip(parts, givens, [*givens[1:], None], strict=True):
            self._write(_Section(self, part, given, after), lead if len(parts) == 1 else "")
            subtotals.append(self._count)
            total |= part.shares(notation.problem)
        if len(parts) == 1:
            return []
        result = f"{lead}{notation.entropy(givens[0])} >= {linear_form(notation.total(total))}"
        self.remark(f"Together, {_numbers(subtotals)} give {style.math(result)}.")
        return subtotals

    def _define_givens(self, parts: list[Part]) -> list[list[int]]:
        """Return what each part conditions on, which is all but its own and later messages. Name the large sets."""
        notation, math = self.notation, self.style.math
        own = [witnesses.messages_of(notation.problem, part) for part in parts]
        inside = {message for messages in own for message in messages}
        givens, definitions = [[message for message in range(notation.problem.n) if message not in inside]], []
        if len(givens[0]) > _MAX_SPELT_OUT:
            givens, definitions = [[-1]], [f"{math('Z_{1}')} be all messages but {notation.in_words(sorted(inside))}"]
        for messages in own[:-1]:
            given, name = givens[-1] + messages, -1 - len(definitions)
            if sum(message >= 0 for message in given) > _MAX_SPELT_OUT:
                definitions.append(math(f"{notation.symbol(name)} = ({notation.symbols(given)})"))
                given = [name]
            givens.append(given)
        if definitions:
            self.remark(f"Let {listing(definitions)}.")
        return givens

    def _write(self, section: "_Section", lead: str) -> None:
        """Add a section's numbered lines and their sum. Any `lead` extends that sum to H(Y)."""
        lines, scale = section.chain_lines() if isinstance(section.part, Chain) else section.step_lines()
        if len(lines) > 1 or scale > 1:
            added = f"the sum of ({self._count + 1}) to ({self._count + len(lines)}), in which all other terms cancel"
            lines.append((section.result(), added + f", divided by {scale}" * (scale > 1)))
        lines[-1] = lead + lines[-1][0], "conditioning; " * bool(lead) + lines[-1][1]
        numbered = [self.style.step(number, *line) for number, line in enumerate(lines, self._count + 1)]
        self._blocks.append(self.style.steps(numbered))
        self._count += len(lines)
        self.messages.update(section.messages)

    def remark(self, text: str) -> None:
        """Add a paragraph."""
        self._blocks.append(self.style.paragraph(text))

    def document(self, preface: Sequence[str] = ()) -> str:
        """Return the text of the file, with the paragraphs of `preface` first."""
        style = self.style
        rules = " ".join(text for kind, text in _RULES.items() if kind in self.kinds)
        rules = re.sub("`(.*?)`", lambda formula: style.math(formula[1]), rules)
        opening = [style.paragraph(" ".join(self._setting()), "Setting."), style.paragraph(rules, "Rules.")]
        return style.document([*preface, *opening, *self._blocks])

    def _setting(self) -> Iterator[str]:
        notation, math, problem = self.notation, self.style.math, self.notation.problem
        if notation.sizes is None:
            yield f"The messages are independent, with {math('H(X_{j}) = R_{j}')} and {math('H(Y) <= 1')}."
        elif set(notation.sizes) == {1}:
            yield "The messages are independent, and each has entropy 1."
        else:
            sizes = [math(f"H({notation.symbol(message)}) = {size}") for message, size in enumerate(notation.sizes)]
            yield f"The messages are independent, with {listing(sizes)}."
        yield f"The broadcast {math('Y')} is a function of them, so given all of them it has entropy 0."
        yield from notation.legend(range(problem.n))
        has = problem.has & np.isin(np.arange(problem.n), list(self.messages))
        rows = list({(problem.receivers[row], has[row].tobytes()): row for row in sorted(self.decoders)}.values())
        if rows and has[rows].sum() + len(rows) <= _MAX_LISTED:
            caches = ((notation.receiver(row), notation.in_words(np.flatnonzero(has[row]).tolist())) for row in rows)
            text = "; ".join(f"{receiver} has {cache}" for receiver, cache in caches)
            is_whole = np.array_equal(has[rows], problem.has[rows])
            yield f"R{text[1:]}." if is_whole else f"Apart from messages that are given throughout, {text}."


def _numbers(lines: list[int]) -> str:
    return listing([f"({line})" for line in lines])


def _parts_to_show(problem: Problem, bound: Bound, linear: bool) -> Iterator[Part]:
    """Yield the parts of the proof for all codes or, if `linear`, for linear codes. Single receivers are joined.

    A part loses the messages whose sizes do not occur in its bound, so that they are conditioned on just once. Every
    step but a symmetry remains true if the same messages are added to each of its sets.
    """
    parts = (replace(p, steps=p.linear_steps) if linear and p.linear_value > p.value else p for p in bound.parts)
    for is_single, run in groupby(parts, lambda part: not part.steps and not isinstance(part, Chain)):
        if is_single:
            receivers = tuple(min(part.receivers, key=problem.wants.__getitem__) for part in run)
            yield Part(receivers, ((Inequality("decode", (0, (1 << len(receivers)) - 1)), Fraction(1)),))
            continue
        for part in run:
            kept, messages = sorted(witnesses.right_side(part.steps)), witnesses.messages_of(problem, part)
            if not kept or any(step.kind == "symmetry" for step, _ in part.steps):
                yield part
                continue
            images = [1 << kept.index(k) if k in kept else 0 for k in range(len(messages))]
            receivers = tuple(row for row in part.receivers if messages.index(problem.wants[row]) in kept)
            yield Part(receivers, tuple(substitute(part.steps, images)))


class _Section:
    """The lines which show that H(Y | given) >= H(Y | after) + a constant. After the last section, Y is known."""

    def __init__(self, document: Converse, part: Part, given: list[int], after: list[int] | None) -> None:
        self._document, self.part, self._given, self._after = document, part, given, after
        self._notation = notation = document.notation
        self._demands, self.messages = (
            Demands.of(notation.problem, part.receivers),
            witnesses.messages_of(notation.problem, part),
        )
        self._rest = [(1, notation.entropy(after))] if after else []

    def result(self) -> str:
        """Return the inequality that the lines add up to."""
        constant = self._notation.total(self.part.shares(self._notation.problem))
        return f"{self._notation.entropy(self._given)} >= {linear_form([*self._rest, *constant])}"

    def step_lines(self) -> tuple[list[tuple[str, str]], int]:
        """Return the formula and the reason of each line, and the number by which their sum must be divided."""
        steps, math = self.part.steps, self._notation.style.math
        scale = lcm(*(weight.denominator for _, weight in steps))
        lines = arrange([(step, int(weight * scale)) for step, weight in steps])
        merged = [(step, Fraction(weight, scale)) for weight, chain in lines for step in chain]
        if left_side(merged) != {0: 1, self._demands.everything: -1} or witnesses.right_side(
            merged
        ) != witnesses.right_side(steps):
            raise VerificationError("the lines of the written proof do not add up to its witness")
        kinds = {step.kind for step, _ in merged}
        self._document.kinds |= kinds
        if "symmetry" in kinds:
            renamings = listing([math(self._cycles(each)) for each in self.part.automorphisms])
            self._document.remark(
                f"Renaming the messages by {renamings}, in cycle notation, keeps the demands that the next lines use. "
                "Read each entropy in them as its average over the group that this generates. Every rule still holds, "
                "the lines' sum means what it did, and sets that the group exchanges have equal entropies (symmetry)."
            )
        return [(self._formula(*line), "; ".join(map(self._reason, line[1]))) for line in lines], scale

    def _cycles(self, permutation: Sequence[int]) -> str:
        text, seen = "", set()
        for k in range(len(permutation)):
            cycle = []
            while k not in seen:
                seen.add(k)
                cycle.append(self._notation.symbol(self.messages[k]))
                k = permutation[k]
            text += f"({', '.join(cycle)})" if len(cycle) > 1 else ""
        return text or "()"

    def _condition(self, subset: int) -> list[int]:
        if subset == self._demands.everything and self._after:
            return self._after
        return self._given + [self.messages[k] for k in members(subset)]

    def _formula(self, weight: int, chain: list[Inequality]) -> str:
        """Return the terms that a chain of steps starts from, and what they have become after each step."""
        weighted, sides = [(step, weight) for step in chain], []
        for count in range(len(chain) + 1):
            terms = +Counter(left_side(weighted[:1]))
            terms.subtract(left_side(weighted[:count]))
            shown = [subset for subset in terms if self._after or subset != self._demands.everything]
            shown.sort(key=lambda subset: (subset.bit_count(), members(subset)))
            entropies = [(terms[subset], self._notation.entropy(self._condition(subset))) for subset in shown]
            constants = {self.messages[k]: share for k, share in witnesses.right_side(weighted[:count]).items()}
            sides.append(linear_form([*entropies, *self._notation.total(constants)]))
        return " >= ".join(sides)

    def _reason(self, step: Inequality) -> str:
        notation, (a, b, *_) = self._notation, step.sets
        if step.kind == "decode":
            return ", then ".join(self._decodings(a, b))
        if step.kind == "message":
            return f"the size of {notation.in_words(self.messages[k] for k in members(b - a))}"
        if len(step.sets) == 2:
            return _NAMES[step.kind]
        sets = (notation.symbols(self._condition(subset)) for subset in step.sets)
        named = [notation.style.math(f"{letter} = ({each})") for letter, each in zip("ABCD", sets, strict=True)]
        return f"{_NAMES[step.kind]} with {listing(named)}"

    def _decodings(self, known: int, goal: int) -> Iterator[str]:
        while known != goal:
            before = known
            for receiver, (wanted, cached) in zip(self.part.receivers, self._demands.needs, strict=True):
                if wanted & goal & ~known and not cached & ~known:
                    known |= wanted
                    self._document.decoders.add(receiver)
                    yield self._decodes(receiver)
            if known == before:
                raise VerificationError("a line of the written proof decodes what no receiver can")

    def _decodes(self, row: int, *lacked: int) -> str:
        notation = self._notation
        lacks = f" lacks {notation.in_words(lacked)}, and" if lacked else ""
        return f"{notation.receiver(row)}{lacks} decodes {notation.in_words([notation.problem.wants[row]])}"

    def chain_lines(self) -> tuple[list[tuple[str, str]], int]:
        """Return a line for each link of an alignment chain and one that joins them, and the number of links."""
        notation, math, wants = self._notation, self._notation.style.math, self._notation.problem.wants
        ends, links = self.part.receivers[::2], self.part.receivers[1::2]
        chain, lines = wants[list(ends)].tolist(), []

        def revealed(*messages: int) -> tuple[int, str]:
            return 1, f"G({notation.symbols(messages)})"

        for row, pair in zip(links, pairwise(chain), strict=True):
            side = linear_form([*self._rest, revealed(*pair), *notation.total({wants[row]: 1})])
            lines.append((f"{notation.entropy(self._given)} >= {side}", f"conditioning; {self._decodes(row, *pair)}"))
        pairs = [revealed(*pair) for pair in pairwise(chain)]
        joined = [revealed(chain[0], chain[-1]), *map(revealed, chain[1:-1])]
        formula = " >= ".join([linear_form(pairs), linear_form(joined), linear_form(notation.total(Counter(chain)))])
        decodings = ", ".join([self._decodes(ends[0], chain[-1]), *map(self._decodes, ends[1:])])
        given = ", ".join(filter(None, [notation.symbols(self._given), "T"]))
        definition = linear_form([(1, f"H(Y | {given})"), *((-1, term) for _, term in self._rest)])
        self._document.kinds |= {"monotone", "decode", "submodular"}
        self._document.remark(
            f"For a set {math('S')} among {notation.in_words(self.messages)}, let {math('T')} be the others "
            f"among them, and {math(f'G(S) = {definition}')}. This is monotone and submodular."
        )
        return [*lines, (formula, f"submodularity along the chain, and monotonicity; {decodings}")], len(links)


def sender_converse(problem: Problem, proof: witnesses.SenderProof, block: int, style: Style) -> str:
    """Check a proof with senders, and return the document that derives its value and the bound on the length."""
    proof.verify(problem)
    assert problem.senders
    notation, variables = Notation(problem, style, (1,) * problem.n), Variables(problem)
    wanted = np.unique(problem.wants).tolist()
    broadcasts = [f"Y_{{{number}}}" for number in range(1, len(variables.holds) + 1)]
    symbols, scale = [*map(notation.symbol, wanted), *broadcasts], lcm(*(w.denominator for _, w in proof.steps))

    def words(subset: int) -> str:
        return listing([style.math(symbols[k]) for k in members(subset)] or ["nothing"])

    def side(terms: Counter[int]) -> str:
        entropies = {subset: ", ".join(symbols[k] for k in members(subset)) for subset in sorted(terms) if subset}
        return linear_form([*((terms[subset], f"H({text})") for subset, text in entropies.items()), (terms[0], None)])

    def determination(step: Inequality) -> str:
        (a, b), known, decoded = step.sets, variables.formed(step.sets[0]), Counter[str]()
        for row, (message, cached) in enumerate(variables.demands.needs):
            if message & b & ~known and not cached & ~a:
                decoded[notation.receiver(row)] |= message
                known |= message
        formed = (known if decoded else b) & variables.heard & ~a
        reasons = [f"{words(formed)} can be formed"] if formed else []
        reasons += [f"{receiver} decodes {words(subset)}" for receiver, subset in decoded.items()]
        return ", ".join(reasons) or "dropping variables does not raise entropy"

    lines: list[str] = []
    for weight, chain in _sender_lines(variables, [(step, int(weight * scale)) for step, weight in proof.steps]):
        # A line has one inequality for each run of steps of the same kind. The constants are collected on the right.
        terms = +_sender_terms(variables, chain, weight)
        del terms[0]
        sides, reasons = [side(terms)], []
        for kind, run in groupby(chain, lambda step: step.kind):
            terms.subtract(_sender_terms(variables, steps := list(run), weight))
            sides.append(side(terms))
            reasons.append("submodularity" if kind == "submodular" else ", ".join(map(determination, steps)))
        lines.append(style.step(len(lines) + 1, " >= ".join(sides), "; ".join(reasons)))
    senders = zip(problem.senders.names, variables.broadcasts, variables.holds, strict=True)
    setting = [
        "The wanted messages are independent, and any other is held fixed. So any k of them have entropy k, also "
        "together with broadcasts that are formed from them.",
        *notation.legend(wanted),
        *(f"Sender {style.name(name)} forms {words(sent)} from {words(held)}." for name, sent, held in senders),
        "A receiver decodes from all the broadcasts and the messages that it has.",
    ]
    claim = style.math(f"{' + '.join(f'H({sent})' for sent in broadcasts)} >= {proof.value}")
    ending = (
        f"Add these up{f', and divide by {scale}' * (scale > 1)}. On the larger side only single broadcasts are left, "
        "each at most once, which gives the claim. "
        f"So at block length {block}, the length is at least {ceil(proof.value * block)}."
    )
    opening = [style.paragraph(" ".join(setting), "Setting."), style.paragraph(f"Every code has {claim}.", "Claim.")]
    return style.document([*opening, style.steps(lines), style.paragraph(ending)])


def _sender_terms(variables: Variables, steps: list[Inequality], weight: int) -> Counter[int]:
    """Return the coefficient of each set in a multiple of some steps. The empty set stands for the constant one."""
    terms: Counter[int] = Counter()
    for subset, coefficient in left_side((step, weight) for step in steps).items():
        if subset & ~variables.formed(messages := subset & variables.messages):
            terms[subset] += coefficient
        else:  # its broadcasts are formed from its messages, so its entropy is their number
            terms[0] += coefficient * messages.bit_count()
    return terms


def _sender_lines(variables: Variables, steps: list[tuple[Inequality, int]]) -> Iterator[Line]:
    """Join steps of equal weight that each continue from the union, or the determined set, of the one before."""
    left, starting = {}, defaultdict(list)
    for index, (step, weight) in enumerate(steps):
        if any((terms := _sender_terms(variables, [step], weight)).values()):
            left[index] = step, weight
            for subset in filter(None, +terms):
                starting[subset, weight].append(index)
    while left:
        following, chain = [next(iter(left))], []
        while following:
            step, weight = left.pop(following[0])
            chain.append(step)
            reached = step.sets[1] | (step.sets[0] if step.kind == "submodular" else 0)
            following = [index for index in starting[reached, weight] if index in left]
        yield weight, chain
