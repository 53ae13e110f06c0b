"""The local search over labels, against brute force."""

from itertools import permutations, product

import numpy as np
import pytest
from oracles import random_digraph

from icsim.fields import find_field
from icsim.graphs import lacking
from icsim.problem import Problem
from icsim.solvers.vector.short_codes_kernel import conflict_masks, heaviest
from icsim.solvers.vector.time_sharing import ShortCodes


@pytest.mark.parametrize("seed", range(6))
def test_the_heaviest_set_that_two_transmissions_serve_is_found(seed):
    has, rng = random_digraph(5, 0.35, seed), np.random.default_rng(seed)
    alphabet, weights = ShortCodes(Problem(has), lacking(has), 2, find_field("gf2")), rng.integers(1, 20, 5)

    def worth(labels):
        inside = [vertex for vertex, label in enumerate(labels) if label >= 0]
        for one, other in permutations(inside, 2):
            overlap = int(alphabet.decoders[labels[one]] & alphabet.columns[labels[other]])
            if overlap.bit_count() % 2 and not has[one, other]:
                return -1
        return weights[inside].sum()

    found = np.full((1, 5), -1)
    heaviest(conflict_masks(lacking(has)), alphabet.hears, weights, found, 2000, rng)
    assert worth(found[0]) == max(map(worth, product(range(-1, len(alphabet.columns)), repeat=5)))
