"""Ways to cut a signal into chunks, for the tests that the cutting changes nothing."""

from itertools import cycle

from hypothesis import strategies as st

chunk_sizes = st.lists(st.integers(0, 700), min_size=1, max_size=8).filter(lambda s: sum(s) > 40)


def cut(samples, sizes):
    """Consecutive pieces of `samples`, their lengths going round `sizes`."""
    start = 0
    for size in cycle(sizes):
        if start >= len(samples):
            return
        yield samples[start : start + size]
        start += size
