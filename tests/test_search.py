"""Clocks, and tasks on threads."""

import threading

import numpy as np
import pytest

from icsim.search import Clock, Search


def test_a_share_of_a_clock_ends_early_and_with_its_whole():
    whole = Clock.after(1000)
    part = whole.share(0.25)
    assert 200 < part.seconds_left <= 250
    assert not part.expired
    whole.interrupted = True
    assert part.expired


def test_tasks_share_threads_and_one_failure_stops_the_rest():
    def work(fails, search):
        if fails:
            raise KeyError
        while not search.clock.expired:  # for ever, unless the failure stops it
            pass

    search = Search(np.random.default_rng(0), jobs=2)
    with pytest.raises(KeyError):
        search.map(work, [True, False])
    assert not search.clock.expired
    draws = [Search(np.random.default_rng(0), jobs=j).map(lambda _, s: s.rng.random(), range(5)) for j in (1, 3)]
    assert draws[0] == draws[1]
    assert len(set(draws[0])) == 5


def test_kept_threads_serve_one_map_after_another_and_tasks_within_tasks():
    def inner(_, search):
        return search.map(lambda *_: threading.current_thread(), range(2))

    with Search(np.random.default_rng(0), jobs=4).keeping_threads() as search:
        threads = {thread for _ in range(20) for thread in search.map(lambda *_: threading.current_thread(), range(2))}
        assert len(threads) <= 4
        assert not threads & {thread for found in search.map(inner, range(2)) for thread in found}
    assert not any(thread.is_alive() for thread in threads)
