"""Models of coded caching, data shuffling and MapReduce, with the published loads to compare with.

In all three, nodes store some packets and need others. The packets are the messages of an index coding problem, and the
load is the length of its code divided by the number of packets in a file.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations
from typing import Any, Literal

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, field_validator, model_serializer

from icsim.errors import InputError
from icsim.problem import MAX_SIZE, RECEIVERS, GivenSenders, Problem
from icsim.schema import Strict

MAX_NODES = 1000


def holdings(nodes: int, groups: Iterable[Sequence[int]]) -> np.ndarray:
    """Return a matrix with a row for each node, and a column for each group that marks its members."""
    return np.transpose([np.isin(np.arange(nodes), group) for group in groups])


def delivery_problem(
    stored: np.ndarray, needed: np.ndarray, noun: str, names: Sequence[str], senders: GivenSenders = None
) -> Problem:
    """Build a problem from two matrices of nodes by packets. Packets that nobody lacks are left out."""
    wanted = needed & ~stored
    kept = np.flatnonzero(wanted.any(axis=0))
    nodes, wants = np.nonzero(wanted[:, kept])
    receivers, messages = [f"{noun}{node + 1}" for node in nodes], [names[packet] for packet in kept.tolist()]
    return Problem(stored[:, kept][nodes], wants, receivers=receivers, messages=messages, senders=senders)


def _check_size(model: Strict, packets: int, remedy: str) -> None:
    if packets > MAX_SIZE:
        given = " ".join(f"{name}={value}" for name, value in model if name in model.model_fields_set)
        raise InputError(f"{given} need more than the limit of {MAX_SIZE:,} packets; {remedy}")


# Coded caching: caches are filled from a library, then each user asks for a file, and all must be served at once.
# Files are cut into packets, which are the messages. The load is the size of all that is sent, in files.

_LEAST_PACKETS = 12  # of a file that is placed at random, where the config does not say
_MAX_DENOMINATOR = 100
_TYPED_ERROR = 5e-4  # so that a memory of 0.333 is a third
_ONLY_IF_GIVEN = ("delivery", "profile", "access")  # stored trials have keys and seeds that were made without them


class Caching(Strict):
    """The parameters of coded caching. `memory` is the size of each cache, in files."""

    users: int = Field(ge=1, le=MAX_NODES)
    files: int = Field(ge=1, le=MAX_SIZE)
    memory: float = Field(ge=0)
    placement: Literal["central", "random"] = "central"
    demands: Literal["worst", "random"] = "worst"
    packets: int | None = Field(default=None, ge=1, le=MAX_SIZE)
    delivery: Literal["server", "devices"] = "server"
    profile: list[int] | None = Field(default=None, max_length=MAX_NODES)  # how many users share each cache
    access: int = Field(default=1, ge=1)  # how many neighbouring caches on a ring a user reaches

    @model_serializer(mode="wrap")
    def _dump(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        left_out = set(_ONLY_IF_GIVEN) - self.model_fields_set
        return {name: value for name, value in dump(self).items() if name not in left_out}

    @field_validator("profile", mode="before")
    @classmethod
    def _is_not_swept(cls, profile: Any) -> Any:
        if isinstance(profile, int):
            raise InputError("a list is swept, so put each profile in brackets of its own, as in [[3, 2, 1]]")
        return profile

    def model_post_init(self, _: Any) -> None:
        """Refuse values that do not fit together."""
        self._check_network()
        if self.packets and self.placement == "central":
            raise InputError("central placement fixes the number of packets; give `packets` with random placement only")
        if (self.share * self.packet_count).denominator > 1:
            raise InputError(
                f"a cache holds {self.share} of each file, which is no whole number of its {self.packets} packets; "
                f"make `packets` a multiple of {self.share.denominator}"
            )
        wanted = int(self.users * self.packet_count * (1 - self.access * self.share))
        remedy = "take fewer caches or packets, or a memory that makes caches * memory / files whole"
        _check_size(self, max(wanted, self.most_distinct * self.packet_count), remedy)

    def _check_network(self) -> None:
        if sum(self.occupancy) != self.users or min(self.occupancy) < 0:
            raise InputError(f"profile={self.profile} must count the users at each cache, {self.users} in all")
        if self.placement == "random" and (self.delivery == "devices" or self.access > 1):
            raise InputError("delivery by the devices, and access to several caches, need `placement: central`")
        if self.access > self.caches:
            raise InputError(f"access={self.access} is more than the {self.caches} caches; lower it")
        if self.access * self.share >= 1:
            raise InputError(f"memory={self.memory:g} gives each user all files, with nothing to send; lower it")
        if self.access * max(self.layers) > self.caches:
            most = self.caches // self.access * self.files / self.caches
            raise InputError(
                f"with access={self.access}, a user would reach some packets twice; keep memory to {most:g}"
            )
        if self.delivery == "devices" and (0 in self.layers or 0 in self.occupancy):
            raise InputError(
                "the devices can send only what they hold; give each cache a user, "
                f"and a memory of at least {self.files / self.caches:g}"
            )

    @property
    def occupancy(self) -> list[int]:
        """Return the number of users at each cache."""
        return [1] * self.users if self.profile is None else self.profile

    @property
    def caches(self) -> int:
        """Return the number of caches."""
        return len(self.occupancy)

    @property
    def share(self) -> Fraction:
        """Return the part of each file that a cache holds."""
        simple = Fraction(self.memory).limit_denominator(_MAX_DENOMINATOR)
        memory = simple if abs(simple - self.memory) <= _TYPED_ERROR else Fraction(str(self.memory))
        return memory / self.files

    @property
    def most_distinct(self) -> int:
        """Return the largest number of different files that the users can ask for."""
        return min(self.users, self.files)

    @property
    def layers(self) -> dict[int, Fraction]:
        """Return the part of each file that central placement puts in exactly t caches, for one or two t."""
        copies = self.caches * self.share
        below = math.floor(copies)
        parts = {below: below + 1 - copies, below + 1: copies - below}
        return {holders: part for holders, part in parts.items() if part}

    @property
    def packet_count(self) -> int:
        """Return the number of packets that a file is cut into."""
        if self.placement == "random":
            return self.packets or math.ceil(_LEAST_PACKETS / self.share.denominator) * self.share.denominator
        sizes = (part / self.count_groups(holders) for holders, part in self.layers.items())
        return math.lcm(*(size.denominator for size in sizes))

    def count_groups(self, size: int) -> int:
        """Count the sets that `groups` yields."""
        places = self.caches - size * (self.access - 1)
        return self.caches * math.comb(places, size) // places

    def groups(self, size: int) -> Iterator[tuple[int, ...]]:
        """Yield the sets of caches of which no user reaches two, in lexicographic order."""
        if not size:
            yield ()
            return
        gap = self.access - 1
        for first in range(self.caches):
            last = min(self.caches - 1, first + self.caches - self.access)
            for others in combinations(range(first + 1, last + 1 - (size - 1) * gap), size - 1):
                yield first, *(cache + place * gap for place, cache in enumerate(others, 1))

    def formulas(self) -> dict[str, float]:
        """Return the published loads for this kind of network, by their authors. A mixture of kinds has none."""
        kinds = {
            _device_loads: self.delivery == "devices",
            _shared_loads: self.profile is not None,
            _multi_access_loads: self.access > 1,
        }
        chosen = [loads for loads, applies in kinds.items() if applies] or [_server_loads]
        return chosen[0](self) if len(chosen) == 1 else {}


def caching(rng: np.random.Generator, **parameters: Any) -> Problem:
    """Draw the delivery problem for one placement and one demand."""
    model = Caching(**parameters)
    everyone = np.arange(model.users)
    demands = everyone % model.files if model.demands == "worst" else rng.integers(model.files, size=model.users)
    asked = np.unique(demands)
    # `stored` has a row for each cache, and a column for each packet of the files that are asked for.
    if model.placement == "central":  # each group of t caches gets an equal part of a file
        repeats = {t: int(part * model.packet_count) // model.count_groups(t) for t, part in model.layers.items()}
        layers = [holdings(model.caches, model.groups(t)).repeat(count, axis=1) for t, count in repeats.items()]
        stored = np.hstack(layers * len(asked))
    else:  # each cache gets its share of a file's packets, drawn uniformly
        held = np.arange(model.packet_count) < int(model.share * model.packet_count)
        stored = np.hstack([rng.permuted(np.tile(held, (model.caches, 1)), axis=1) for _ in asked])
    nearest = np.arange(model.caches).repeat(model.occupancy)
    cached = np.zeros((model.users, stored.shape[1]), bool)
    for step in range(model.access):
        cached |= stored[(nearest + step) % model.caches]
    needed = demands[:, None] == asked.repeat(model.packet_count)
    names = [f"file{file + 1}_{packet + 1}" for file in asked for packet in range(model.packet_count)]
    return delivery_problem(cached, needed, "user", names, RECEIVERS if model.delivery == "devices" else None)


# The published loads of coded caching, for uncoded caches.
# They were written from memory, and the tests derive each again. Of the sources, only these parts could be read:
# - Maddah-Ali and Niesen (2014, and arXiv:1301.5848): secondary sources give the coded delivery for central placement.
# - Yu, Maddah-Ali and Avestimehr (arXiv:1609.07817): the peak and average loads are exact, under both placements.
#   K. Zhang's programs for "From Uncoded Prefetching to Coded Prefetching" (2018) plot the central formula.
# - Ji, Caire and Molisch (arXiv:1304.5856): the setting.
# - Yapar, Wan, Schaefer and Caire (arXiv:1901.05921): the loads are exact where each bit is decoded from one sender.
# - Parrinello, Unsal and Elia (arXiv:1809.09422): the worst-case load is exact, for any profile.
# - Reddy and Karamchandani (arXiv:1909.01756): the ring, and an achievable load for any access.
# - Cheng, Wan, Liang, Zhang and Caire (arXiv:2012.04483): a scheme in which neighbouring caches do not overlap.


def _server_loads(model: Caching) -> dict[str, float]:
    """Return the loads of one server. For random placement they are limits for many packets."""
    is_worst = model.demands == "worst"
    chances = {model.most_distinct: 1.0} if is_worst else _chances_of_distinct(model.users, model.files)
    optimal = sum(chance * _optimal_load(model, distinct) for distinct, chance in chances.items())
    return {"Maddah-Ali and Niesen": _first_load(model), "Yu, Maddah-Ali and Avestimehr": optimal}


def _device_loads(model: Caching) -> dict[str, float]:
    """Return the loads when each user serves the others, which depend on how many files those ask for."""
    users, files = model.users, model.files
    if model.demands == "worst":
        alone = max(2 * model.most_distinct - users, 0) / users  # the users whose file nobody else asks for
        chances = {model.most_distinct - 1: alone, model.most_distinct: 1 - alone}
    else:
        chances = _chances_of_distinct(users - 1, files)

    def one_shot(t: int) -> float:
        return sum(chance * _independent_sums(users - 1, t - 1, count) for count, chance in chances.items() if chance)

    return {
        "Ji, Caire and Molisch": _share_memory(model, lambda t: (users - t) / t),
        "Yapar, Wan, Schaefer and Caire": _share_memory(model, one_shot),
    }


def _shared_loads(model: Caching) -> dict[str, float]:
    """Return the load of shared caches when all demands differ. The most crowded cache counts most."""
    ranked = list(enumerate(sorted(model.occupancy, reverse=True), 1))

    def load(t: int) -> float:
        return sum(users * math.comb(model.caches - rank, t) for rank, users in ranked) / math.comb(model.caches, t)

    return {"Parrinello, \u00dcnsal and Elia": _share_memory(model, load)} if model.placement == "central" else {}


def _multi_access_loads(model: Caching) -> dict[str, float]:
    """Return the loads of two schemes when all demands differ. Neither is optimal in general."""
    users, access = model.users, model.access
    return {
        "Reddy and Karamchandani": _share_memory(model, lambda t: (users - t * access) ** 2 / users),
        "Cheng, Wan, Liang, Zhang and Caire": _share_memory(model, lambda t: (users - t * access) / (t + 1)),
    }


def _share_memory(model: Caching, load: Callable[[int], float]) -> float:
    """Return the load when each layer of the files, which is in t caches, is delivered separately."""
    return sum(float(part) * load(t) for t, part in model.layers.items())


def _first_load(model: Caching) -> float:
    """Return Maddah-Ali and Niesen's worst-case load: the better of coded and uncoded delivery."""
    users, files = model.users, model.files
    if model.placement == "random":
        return min(_optimal_load(model, users), files * float(1 - model.share))
    corners = [min((users - t) / (t + 1), files * (1 - t / users)) for t in range(users + 1)]
    place = float(users * model.share)
    return min(  # the lower convex envelope of the points (t, corners[t])
        corners[left] + (corners[right] - corners[left]) * (place - left) / (right - left)
        for left in range(math.floor(place) + 1)
        for right in range(math.floor(place) + 1, len(corners))
    )


def _optimal_load(model: Caching, distinct: int) -> float:
    """Return Yu, Maddah-Ali and Avestimehr's load when `distinct` different files are asked for."""
    if model.placement == "random":
        missing = float(1 - model.share)
        return sum(missing**k for k in range(1, distinct + 1))
    return _share_memory(model, lambda t: _independent_sums(model.users, t, distinct))


def _independent_sums(users: int, t: int, distinct: int) -> float:
    """Return the load of one sum for each set of t + 1 users, less the sums that follow from others."""
    return (math.comb(users, t + 1) - math.comb(users - distinct, t + 1)) / math.comb(users, t)


def _chances_of_distinct(users: int, files: int) -> dict[int, float]:
    """Return the probability of each number of different files, when each user asks for one uniformly."""
    counts = np.arange(min(users, files) + 1)
    chances = (counts == 0).astype(float)
    for _ in range(users):
        repeats = chances * counts / files
        chances = repeats + np.roll(chances - repeats, 1)
    return dict(enumerate(chances.tolist()))


# Coded data shuffling (Elmahdy and Mohajer, arXiv:1807.04255): each worker gets the file that another one had.
# A worker stores the file that it has worked on, and fills the rest of its storage with packets of the others.


class Shuffling(Strict):
    """The parameters of data shuffling. There is a file for each worker, and `storage` is in files."""

    workers: int = Field(ge=2, le=MAX_NODES)
    storage: int = Field(ge=1)
    cycles: int = Field(default=1, ge=1)  # of the permutation, in which a worker that keeps its file is one

    def model_post_init(self, _: Any) -> None:
        """Refuse values that do not fit together."""
        for name, value in (("storage", self.storage), ("cycles", self.cycles)):
            if value >= self.workers:
                raise InputError(f"{name}={value} leaves nothing to send; stay below workers={self.workers}")
        _check_size(self, self.workers * self.packet_count, "take fewer workers")

    @property
    def packet_count(self) -> int:
        """Return the number of packets in a file: one for each set of other workers that may store it."""
        return math.comb(self.workers - 1, self.storage - 1)

    def formulas(self) -> dict[str, float]:
        """Return the optimal load, which depends on the shuffle only through its number of cycles."""
        sums = math.comb(self.workers - 1, self.storage) - math.comb(self.cycles - 1, self.storage)
        return {"Elmahdy and Mohajer": sums / self.packet_count}


def shuffling(rng: np.random.Generator, **parameters: Any) -> Problem:
    """Draw the problem of one shuffle. Its cycles are the workers in a random order, cut at random places."""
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


# Coded MapReduce (Li, Maddah-Ali, Yu and Avestimehr, 2018): the nodes send each other intermediate values.
# Mapping a file gives one value for each function. A node that reduces a function needs its value of every file.
# The load is that of arXiv:1604.07086. A secondary source confirms its formula only for one reducer.


class MapReduce(Strict):
    """The parameters of MapReduce. Each set of `mappers` nodes has a file, and each set of `reducers` a function."""

    nodes: int = Field(ge=2, le=MAX_NODES)
    mappers: int = Field(ge=1)
    reducers: int = Field(default=1, ge=1)

    def model_post_init(self, _: Any) -> None:
        """Refuse values that do not fit together."""
        if self.mappers >= self.nodes:
            raise InputError(f"mappers={self.mappers} leaves nothing to send; stay below nodes={self.nodes}")
        if self.reducers > self.nodes:
            raise InputError(f"reducers={self.reducers} is more than nodes={self.nodes}; lower it")
        wanted = self.packet_count * self.reducers * (self.nodes - self.mappers) // self.nodes
        _check_size(self, max(wanted, self.packet_count), "take fewer nodes")

    @property
    def packet_count(self) -> int:
        """Return the number of intermediate values, which is files times functions."""
        return math.comb(self.nodes, self.mappers) * math.comb(self.nodes, self.reducers)

    def formulas(self) -> dict[str, float]:
        """Return the optimal load, a sum over the sizes of the sets of nodes that have a value or want it."""
        nodes, r, s = self.nodes, self.mappers, self.reducers
        sizes = range(max(r + 1, s), min(r + s, nodes) + 1)
        sent = sum(k * math.comb(nodes, k) * math.comb(k - 2, r - 1) * math.comb(r, k - s) for k in sizes)
        return {"Li, Maddah-Ali, Yu and Avestimehr": sent / (r * self.packet_count)}


def mapreduce(rng: np.random.Generator, **parameters: Any) -> Problem:
    """Build the problem of the shuffle phase. Nothing in it is random."""
    model = MapReduce(**parameters)
    maps = holdings(model.nodes, combinations(range(model.nodes), model.mappers))
    reduces = holdings(model.nodes, combinations(range(model.nodes), model.reducers))
    files, functions = maps.shape[1], reduces.shape[1]
    names = [f"value{function + 1}_{file + 1}" for function in range(functions) for file in range(files)]
    return delivery_problem(np.tile(maps, functions), reduces.repeat(files, axis=1), "node", names, RECEIVERS)
