import threading

import pytest

from common.resources.threads import fold_in_threads, in_threads, node_threads, usable_cores


def test_outcomes_are_taken_in_order_though_a_later_one_finishes_first():
    second_done, taken = threading.Event(), []

    def work(item):
        assert item or second_done.wait(10)
        second_done.set()
        return item

    with node_threads(2, 1):
        fold_in_threads(work, range(5), taken.append)
    assert taken == [0, 1, 2, 3, 4]


def test_a_helpers_error_reaches_the_caller_and_no_thread_is_left():
    both, before, caller = threading.Barrier(2), threading.active_count(), threading.get_ident()

    def work(_):
        both.wait(10)
        return 1 / (threading.get_ident() == caller)

    with node_threads(2, 1), pytest.raises(ZeroDivisionError):
        in_threads(work, range(2))
    assert threading.active_count() == before


def test_nested_work_stays_in_its_thread():
    def idents(_):
        return {threading.get_ident(), *in_threads(lambda _: threading.get_ident(), range(50))}

    with node_threads(3, 1):
        assert [len(found) for found in in_threads(idents, range(6))] == [1] * 6


def test_a_node_with_one_core_for_itself_starts_no_thread():
    with node_threads(None, usable_cores()):
        assert set(in_threads(lambda _: threading.get_ident(), range(50))) == {
            threading.get_ident()
        }


@pytest.mark.parametrize(("count", "usable"), [(6, 6), (None, 1)])
def test_without_affinities_all_the_hosts_cores_are_usable(monkeypatch, count, usable):
    monkeypatch.delattr("os.sched_getaffinity", raising=False)
    monkeypatch.setattr("os.cpu_count", lambda: count)
    assert usable_cores() == usable


def test_a_single_item_leaves_the_helpers_to_the_work_within_it():
    both = threading.Barrier(2)

    def idents(_):
        return in_threads(lambda _: (both.wait(10), threading.get_ident())[1], range(2))

    with node_threads(2, 1):
        [found] = in_threads(idents, range(1))
    assert len(set(found)) == 2
