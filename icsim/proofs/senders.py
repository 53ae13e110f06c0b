"""The written proof of a bound that knows the senders."""

import math
from fractions import Fraction

import numpy as np

from icsim.coding.problem import Problem
from icsim.coding.witnesses.inequalities import members
from icsim.coding.witnesses.senders import SenderProof, Step, Variables
from icsim.coding.wording import linear_form
from icsim.proofs.notation import Notation, listing
from icsim.proofs.styles import Style


def sender_converse(problem: Problem, proof: SenderProof, block: int, style: Style) -> str:
    """The document that derives a checked proof's value, and states the bound on the length that follows."""
    proof.verify(problem)
    writer = _Writer(problem, style)
    total = " + ".join(f"H({sent})" for sent in writer.broadcasts)
    steps = [
        style.step(number, writer.formula(step, weight), writer.reason(step))
        for number, (step, weight) in enumerate(proof.steps, 1)
    ]
    return style.document(
        [
            style.paragraph(writer.setting(), "Setting."),
            style.paragraph(f"Every code has {style.math(f'{total} >= {proof.value}')}.", "Claim."),
            style.steps(steps),
            style.paragraph(
                "Add these up. On the larger side only single broadcasts are left, each at most once, which gives the "
                f"claim. So at block length {block}, the length is at least {math.ceil(proof.value * block)}."
            ),
        ]
    )


class _Writer:
    def __init__(self, problem: Problem, style: Style) -> None:
        assert problem.senders
        self._problem, self._style, self._names = problem, style, problem.senders.names
        self._notation, self._variables = Notation(problem, style, (1,) * problem.n), Variables(problem)
        self._wanted = np.unique(problem.wants).tolist()
        self.broadcasts = [f"Y_{{{number}}}" for number in range(1, len(self._names) + 1)]
        self._symbols = [*map(self._notation.symbol, self._wanted), *self.broadcasts]

    def _words(self, subset: int) -> str:
        return listing([self._style.math(self._symbols[k]) for k in members(subset)] or ["nothing"])

    def setting(self) -> str:
        style, variables, messages = self._style, self._variables, self._problem.messages
        sentences = ["The wanted messages are independent, so any k of them have entropy k. Any other is held fixed."]
        if self._notation.is_numbered:
            names = [f"{self._words(1 << k)} is {style.name(messages[j])}" for k, j in enumerate(self._wanted)]
            sentences.append(f"Here {listing(names)}.")
        for name, sent, held in zip(self._names, variables.broadcasts, variables.holds, strict=True):
            sentences.append(f"Sender {style.name(name)} forms {self._words(sent)} from {self._words(held)}.")
        sentences.append("A receiver decodes from all the broadcasts and the messages that it has.")
        return " ".join(sentences)

    def _term(self, subset: int, weight: Fraction) -> tuple[Fraction, str | None]:
        if not subset & self._variables.heard:
            return weight * subset.bit_count(), None
        return weight, f"H({', '.join(self._symbols[k] for k in members(subset))})"

    def formula(self, step: Step, weight: Fraction) -> str:
        sides = ([self._term(subset, weight) for subset, sign in step.terms() if sign == side] for side in (1, -1))
        return " >= ".join(map(linear_form, sides))

    def reason(self, step: Step) -> str:
        if step.kind == "submodular":
            return "submodularity"
        gained = step.b & ~step.a
        ways = {"formed": gained & self._variables.heard, "decoded": gained & self._variables.messages}
        reasons = [f"{self._words(subset)} can be {way}" for way, subset in ways.items() if subset]
        return "; ".join(reasons) or "dropping variables does not raise entropy"
