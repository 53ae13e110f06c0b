"""Coded MapReduce (Li, Maddah-Ali, Yu and Avestimehr, 2018): the nodes send each other intermediate values.

Mapping a file gives one value for each function. A node that reduces a function needs its value of every file.
The load is that of arXiv:1604.07086. A secondary source confirms its formula only for one reducer.
"""

import math
from itertools import combinations
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from icsim.coding.problem import MAX_SIZE, RECEIVERS, Problem
from icsim.errors import InputError
from icsim.experiments.models.delivery import MAX_NODES, delivery_problem, holdings
from icsim.schema import Strict

LI_MADDAH_ALI_YU_AVESTIMEHR = "Li, Maddah-Ali, Yu and Avestimehr"


class MapReduce(Strict):
    """The parameters of the model. Each set of `mappers` nodes has a file, and each set of `reducers` a function."""

    nodes: int = Field(ge=2, le=MAX_NODES)
    mappers: int = Field(ge=1)
    reducers: int = Field(default=1, ge=1)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.mappers >= self.nodes:
            raise InputError(f"mappers={self.mappers} leaves nothing to send; stay below nodes={self.nodes}")
        if self.reducers > self.nodes:
            raise InputError(f"reducers={self.reducers} is more than nodes={self.nodes}; lower it")
        wanted = self.values * self.reducers * (self.nodes - self.mappers) // self.nodes
        if max(wanted, self.values) > MAX_SIZE:
            raise InputError(
                f"nodes={self.nodes} with mappers={self.mappers} and reducers={self.reducers} need more than the "
                f"limit of {MAX_SIZE:,} values; take fewer nodes"
            )
        return self

    @property
    def values(self) -> int:
        """The number of intermediate values: files times functions."""
        return math.comb(self.nodes, self.mappers) * math.comb(self.nodes, self.reducers)


def mapreduce(rng: np.random.Generator, **parameters: Any) -> Problem:
    """The problem of the shuffle phase. Nothing in it is random."""
    model = MapReduce(**parameters)
    maps = holdings(model.nodes, combinations(range(model.nodes), model.mappers))
    reduces = holdings(model.nodes, combinations(range(model.nodes), model.reducers))
    files, functions = maps.shape[1], reduces.shape[1]
    names = [f"value{function + 1}_{file + 1}" for function in range(functions) for file in range(files)]
    return delivery_problem(np.tile(maps, functions), reduces.repeat(files, axis=1), "node", names, RECEIVERS)


def values_of(parameters: dict[str, Any]) -> int:
    """All intermediate values, as a share of which the load is given."""
    return MapReduce(**parameters).values


def known_loads(parameters: dict[str, Any]) -> dict[str, float]:
    """The optimal load. It sums over the size of the set of nodes that have a value or want it."""
    model = MapReduce(**parameters)
    nodes, r, s = model.nodes, model.mappers, model.reducers
    sizes = range(max(r + 1, s), min(r + s, nodes) + 1)
    sent = sum(size * math.comb(nodes, size) * math.comb(size - 2, r - 1) * math.comb(r, size - s) for size in sizes)
    return {LI_MADDAH_ALI_YU_AVESTIMEHR: sent / (r * model.values)}
