from itertools import count

from common.resources.shared_work import SharedWork


def test_a_result_serves_its_own_tick_and_the_next_and_is_then_forgotten():
    shared, calls, found = SharedWork(2), count(), []
    for _ in range(5):
        found.append([shared.get(key, calls.__next__) for key in "aab"])
        shared.begin_tick()
    assert found == [[0, 0, 1], [0, 0, 1], [2, 2, 3], [2, 2, 3], [4, 4, 5]]


def test_a_run_alone_keeps_nothing():
    shared, calls = SharedWork(), count()
    assert [shared.get("a", calls.__next__) for _ in range(2)] == [0, 1]
