"""Threads for compiled kernels that release the GIL."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

Task = TypeVar("Task")
Result = TypeVar("Result")


def thread_count() -> int:
    """As set by NUMBA_NUM_THREADS or `numba.set_num_threads`; every core by default."""
    return numba.get_num_threads()


def threaded_map(work: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
    """`map(work, tasks)` on `thread_count()` threads, in order."""
    threads = min(thread_count(), len(tasks))
    if threads <= 1:
        yield from map(work, tasks)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(work, tasks)
