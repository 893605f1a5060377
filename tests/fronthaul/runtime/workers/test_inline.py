from concurrent.futures import ThreadPoolExecutor

from fronthaul.runtime.workers.inline import InlinePool
from fronthaul.runtime.workers.pool import run_all


def test_jobs_also_run_on_a_thread_that_may_not_handle_signals():
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(run_all, InlinePool(), [lambda: 7]).result() == [7]
