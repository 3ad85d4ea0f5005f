from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dcocluster._engine.shares import Shares

PAIR = {"a": 1, "b": 1}


def play(shares, n_chunks, team, seconds):
    """A pass in which a chunk takes each worker these seconds. Returns how many each had."""
    split = shares.split(np.ones(n_chunks), range(n_chunks), team)
    shares.record({at: (seconds[at] * len(part), len(part)) for at, part in split.items()})
    return {at: len(part) for at, part in split.items()}


def settled(n_chunks, team, seconds):
    shares = Shares()
    return [play(shares, n_chunks, team, seconds) for _ in range(8)][-1]


@pytest.mark.parametrize("n_chunks", [2, 4, 6, 8, 10, 16, 64])
def test_a_worker_at_a_fifth_of_the_speed_costs_little(n_chunks):
    seconds = {"a": 5, "b": 1}
    counts = settled(n_chunks, PAIR, seconds)
    assert max(count * seconds[at] for at, count in counts.items()) <= 1.2 * n_chunks / (1 + 1 / 5)


def test_shares_follow_threads():
    assert settled(16, {"a": 1, "b": 3}, {"a": 1, "b": 1}) == {"a": 4, "b": 12}
    assert settled(8, {"a": 8, "b": 8}, {"a": 1, "b": 1}) == {"a": 4, "b": 4}
    # Many threads do not make one chunk any quicker.
    assert settled(8, {"a": 8, "b": 8}, {"a": 5, "b": 1}) == {"b": 8}


def test_noise_and_a_rare_slow_pass_move_no_chunk():
    shares, rng = Shares(), np.random.default_rng(0)
    for at in range(200):
        a, b = rng.uniform(0.85, 1.15, 2) * rng.choice([1, 10])
        assert play(shares, 64, PAIR, {"a": a if at % 7 else 20 * a, "b": b}) == {"a": 32, "b": 32}


def test_a_worker_with_no_share_is_tried_again():
    shares = Shares()
    slow = Counter(play(shares, 4, PAIR, {"a": 5, "b": 1}).get("a", 0) for _ in range(150))
    assert slow == {2: 6, 0: 144}
    assert [play(shares, 4, PAIR, {"a": 1, "b": 1}) for _ in range(100)][-1] == {"a": 2, "b": 2}


@settings(derandomize=True, max_examples=50, deadline=None)
@given(
    st.lists(st.integers(0, 10**7), min_size=2, max_size=40),
    st.lists(st.tuples(st.integers(1, 8), st.floats(0.1, 100)), min_size=1, max_size=6),
)
def test_every_chunk_is_in_one_share(entries, workers):
    shares, chunks = Shares(), range(1, len(entries))
    team = {str(at): threads for at, (threads, _) in enumerate(workers)}
    for _ in range(3):
        shares.record({str(at): (pace, 1) for at, (_, pace) in enumerate(workers)})
    split = shares.split(np.array(entries), chunks, team)
    assert [chunk for part in split.values() for chunk in part] == list(chunks)
