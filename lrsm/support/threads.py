"""Sharing the threads that torch may use among independent jobs."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import torch
from threadpoolctl import threadpool_limits

Map = Callable[..., Iterator[Any]]
Item = TypeVar("Item")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Also a decorator. NumPy's and SciPy's idle threads spin, and take the cores from torch's."""
    with threadpool_limits(1, "blas"):
        yield


@contextmanager
def _torch_threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@contextmanager
def workers(most: int, *, threads_each: int | None = None) -> Iterator[Map]:
    """A `map` that runs up to `most` jobs at once. By default they divide torch's threads evenly."""
    threads = torch.get_num_threads()
    count = min(threads, most)
    share = threads_each or threads // count
    with one_blas_thread(), _torch_threads(share):
        if count == 1:
            yield map
            return
        pool = ThreadPoolExecutor(count, initializer=torch.set_num_threads, initargs=(share,))
        try:
            yield pool.map
        finally:
            pool.shutdown(cancel_futures=True)


def one_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """The same items, none of them None. A second thread makes each while the one before is in use."""
    if torch.get_num_threads() == 1:
        yield from items
        return
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item
