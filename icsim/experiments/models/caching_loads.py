"""The published loads of coded caching, for uncoded caches.

They were written from memory, and the tests derive each again. Of the sources, only these parts could be read:

- Maddah-Ali and Niesen (2014, and arXiv:1301.5848): secondary sources give the coded delivery for central placement.
- Yu, Maddah-Ali and Avestimehr (arXiv:1609.07817): the peak and average loads are exact, under both placements.
  K. Zhang's programs for "From Uncoded Prefetching to Coded Prefetching" (2018) plot the central formula.
- Ji, Caire and Molisch (arXiv:1304.5856): the setting.
- Yapar, Wan, Schaefer and Caire (arXiv:1901.05921): the loads are exact where each bit is decoded from one sender.
- Parrinello, Unsal and Elia (arXiv:1809.09422): the worst-case load is exact, for any profile.
- Reddy and Karamchandani (arXiv:1909.01756): the ring, and an achievable load for any access.
- Cheng, Wan, Liang, Zhang and Caire (arXiv:2012.04483): a scheme in which neighbouring caches do not overlap.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from icsim.experiments.models.caching import Caching

MADDAH_ALI_NIESEN = "Maddah-Ali and Niesen"
YU_MADDAH_ALI_AVESTIMEHR = "Yu, Maddah-Ali and Avestimehr"
JI_CAIRE_MOLISCH = "Ji, Caire and Molisch"
YAPAR_WAN_SCHAEFER_CAIRE = "Yapar, Wan, Schaefer and Caire"
PARRINELLO_UNSAL_ELIA = "Parrinello, \u00dcnsal and Elia"
REDDY_KARAMCHANDANI = "Reddy and Karamchandani"
CHENG_AND_OTHERS = "Cheng, Wan, Liang, Zhang and Caire"


def known_loads(parameters: dict[str, Any]) -> dict[str, float]:
    """The loads for this kind of network, by their authors. There are none for a mixture of kinds."""
    model = Caching(**parameters)
    kinds = {
        _device_loads: model.delivery == "devices",
        _shared_loads: model.profile is not None,
        _multi_access_loads: model.access > 1,
    }
    chosen = [loads for loads, applies in kinds.items() if applies] or [_server_loads]
    return chosen[0](model) if len(chosen) == 1 else {}


def _server_loads(model: Caching) -> dict[str, float]:
    """For random placement they are limits, as the packets of a file grow in number."""
    is_worst = model.demands == "worst"
    chances = {model.most_distinct: 1.0} if is_worst else _chances_of_distinct(model.users, model.files)
    optimal = sum(chance * _optimal_load(model, distinct) for distinct, chance in chances.items())
    return {MADDAH_ALI_NIESEN: _first_load(model), YU_MADDAH_ALI_AVESTIMEHR: optimal}


def _device_loads(model: Caching) -> dict[str, float]:
    """Each user is a server to the others, so what counts is how many different files those ask for."""
    users, files = model.users, model.files
    if model.demands == "worst":
        alone = max(2 * model.most_distinct - users, 0) / users  # the users whose file nobody else asks for
        chances = {model.most_distinct - 1: alone, model.most_distinct: 1 - alone}
    else:
        chances = _chances_of_distinct(users - 1, files)

    def one_shot(t: int) -> float:
        return sum(chance * _independent_sums(users - 1, t - 1, count) for count, chance in chances.items() if chance)

    return {
        JI_CAIRE_MOLISCH: _share_memory(model, lambda t: (users - t) / t),
        YAPAR_WAN_SCHAEFER_CAIRE: _share_memory(model, one_shot),
    }


def _shared_loads(model: Caching) -> dict[str, float]:
    """For different files. The most crowded cache counts most."""
    ranked = list(enumerate(sorted(model.occupancy, reverse=True), 1))

    def load(t: int) -> float:
        return sum(users * math.comb(model.caches - rank, t) for rank, users in ranked) / math.comb(model.caches, t)

    return {PARRINELLO_UNSAL_ELIA: _share_memory(model, load)} if model.placement == "central" else {}


def _multi_access_loads(model: Caching) -> dict[str, float]:
    """Two schemes for different files, on the same placement. Neither is optimal in general."""
    users, access = model.users, model.access
    return {
        REDDY_KARAMCHANDANI: _share_memory(model, lambda t: (users - t * access) ** 2 / users),
        CHENG_AND_OTHERS: _share_memory(model, lambda t: (users - t * access) / (t + 1)),
    }


def _share_memory(model: Caching, load: Callable[[int], float]) -> float:
    """The load when each layer of the files, which is in t caches, is delivered by itself."""
    return sum(float(part) * load(t) for t, part in model.layers.items())


def _first_load(model: Caching) -> float:
    """Maddah-Ali and Niesen's, for the worst demand: their coded delivery, or what each file lacks if that is less."""
    users, files = model.users, model.files
    if model.placement == "random":
        return min(_optimal_load(model, users), files * float(1 - model.share))
    corners = [min((users - t) / (t + 1), files * (1 - t / users)) for t in range(users + 1)]
    return _lower_envelope(corners, float(users * model.share))


def _optimal_load(model: Caching, distinct: int) -> float:
    """Yu, Maddah-Ali and Avestimehr's, when that many different files are asked for."""
    if model.placement == "random":
        missing = float(1 - model.share)
        return sum(missing**k for k in range(1, distinct + 1))
    return _share_memory(model, lambda t: _independent_sums(model.users, t, distinct))


def _independent_sums(users: int, t: int, distinct: int) -> float:
    """The load of the sums for sets of t + 1 users, less those that follow from the others."""
    return (math.comb(users, t + 1) - math.comb(users - distinct, t + 1)) / math.comb(users, t)


def _chances_of_distinct(users: int, files: int) -> dict[int, float]:
    """How likely each number of different files is, when each user asks for one uniformly."""
    counts = np.arange(min(users, files) + 1)
    chances = (counts == 0).astype(float)
    for _ in range(users):
        repeats = chances * counts / files
        chances = repeats + np.roll(chances - repeats, 1)
    return dict(enumerate(chances.tolist()))


def _lower_envelope(corners: Sequence[float], place: float) -> float:
    """The least value at a place of any chord between the points (t, corners[t])."""
    return min(
        corners[left] + (corners[right] - corners[left]) * (place - left) / (right - left)
        for left in range(math.floor(place) + 1)
        for right in range(math.floor(place) + 1, len(corners))
    )
