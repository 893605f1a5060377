"""One BLAS thread by the environment: the only way for Accelerate, which threadpoolctl misses."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""Each library reads its variable once, so set them before NumPy is imported."""


@contextmanager
def one_thread_in_new_processes() -> Iterator[None]:
    before = {name: os.environ[name] for name in ONE_BLAS_THREAD if name in os.environ}
    os.environ.update(ONE_BLAS_THREAD)
    try:
        yield
    finally:
        for name in ONE_BLAS_THREAD:
            os.environ.pop(name, None)
        os.environ.update(before)
