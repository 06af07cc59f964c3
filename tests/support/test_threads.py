import threading

import pytest

from corra.support.threads import map_ahead, parallel_map


def test_nested_calls_keep_their_order_and_stay_within_the_thread_count(monkeypatch):
    monkeypatch.setenv("CORRA_THREADS", "3")
    together, threads = threading.Barrier(3, timeout=30), set()

    def inner(item):
        threads.add(threading.get_ident())
        return item

    def outer(item):
        together.wait()  # Passes only if three run at once.
        found = parallel_map(inner, range(item, item + 4))
        together.wait()
        return found

    assert parallel_map(outer, range(3)) == [list(range(item, item + 4)) for item in range(3)]
    assert len(threads) == 3


def test_the_earliest_error_is_raised():
    with pytest.raises(KeyError, match="2"):
        parallel_map({0: "a", 1: "b"}.__getitem__, range(50))


@pytest.mark.parametrize("workers", [1, 3])
def test_working_ahead_keeps_the_order_and_raises_in_its_place(workers):
    def items():
        yield from range(50)
        raise ValueError("the end")

    assert list(map_ahead(str, iter(range(50)), workers)) == [(n, str(n)) for n in range(50)]
    done = []
    with pytest.raises(ValueError, match="the end"):
        done.extend(item for item, _ in map_ahead(str, items(), workers))
    assert done == list(range(50))
