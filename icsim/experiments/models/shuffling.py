"""Coded data shuffling (Elmahdy and Mohajer, arXiv:1807.04255): each worker gets the file that another one had.

A worker stores the file that it has worked on, and fills the rest of its storage with packets of the others.
"""

import math
from itertools import combinations
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from icsim.coding.problem import MAX_SIZE, Problem
from icsim.errors import InputError
from icsim.experiments.models.delivery import MAX_NODES, delivery_problem, holdings
from icsim.schema import Strict

ELMAHDY_MOHAJER = "Elmahdy and Mohajer"


class Shuffling(Strict):
    """The parameters of the model. There is a file for each worker, and `storage` is in files."""

    workers: int = Field(ge=2, le=MAX_NODES)
    storage: int = Field(ge=1)
    cycles: int = Field(default=1, ge=1)  # of the permutation, in which a worker that keeps its file is one

    @model_validator(mode="after")
    def _fits(self) -> Self:
        for name, value in (("storage", self.storage), ("cycles", self.cycles)):
            if value >= self.workers:
                raise InputError(f"{name}={value} leaves nothing to send; stay below workers={self.workers}")
        if self.workers * self.packet_count > MAX_SIZE:
            raise InputError(
                f"workers={self.workers} with storage={self.storage} need more than the limit of {MAX_SIZE:,} "
                "packets; take fewer workers"
            )
        return self

    @property
    def packet_count(self) -> int:
        """The packets of a file: one for each set of other workers that may store it."""
        return math.comb(self.workers - 1, self.storage - 1)


def shuffling(rng: np.random.Generator, **parameters: Any) -> Problem:
    """The delivery problem for one shuffle. Its cycles are the workers in a random order, cut at random places."""
    model = Shuffling(**parameters)
    everyone = np.arange(model.workers)
    cuts = np.sort(rng.choice(everyone[1:], model.cycles - 1, replace=False))
    next_file = np.empty_like(everyone)
    for cycle in np.split(rng.permutation(everyone), cuts):
        next_file[cycle] = np.roll(cycle, 1)
    groups = [
        (owner, *others)
        for owner in range(model.workers)
        for others in combinations(np.delete(everyone, owner).tolist(), model.storage - 1)
    ]
    needed = next_file[:, None] == everyone.repeat(model.packet_count)
    names = [f"file{file + 1}_{packet + 1}" for file in everyone for packet in range(model.packet_count)]
    return delivery_problem(holdings(model.workers, groups), needed, "worker", names)


def packets_of(parameters: dict[str, Any]) -> int:
    """The messages that make one file."""
    return Shuffling(**parameters).packet_count


def known_loads(parameters: dict[str, Any]) -> dict[str, float]:
    """The optimal load, which depends on the shuffle only through its number of cycles."""
    model = Shuffling(**parameters)
    sums = math.comb(model.workers - 1, model.storage) - math.comb(model.cycles - 1, model.storage)
    return {ELMAHDY_MOHAJER: sums / model.packet_count}
