"""Runs tasks here, or on the workers of a Dask scheduler, and shows how far they are."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias

from tqdm import tqdm

from lrsm.support.extras import require

# Like the built-in `map`: lazy, and in order.
Runner: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

_TASKS_PER_THREAD = 4


@contextmanager
def task_runner(scheduler: str | None) -> Iterator[Runner]:
    if scheduler is None:
        yield map
        return
    distributed = require("distributed", extra="gridded", purpose="`scheduler=`")
    dask = require("dask", extra="gridded", purpose="`scheduler=`")
    patience = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"no Dask scheduler answers at {scheduler}; give `scheduler=` the address that it printed"
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=patience)
        except TimeoutError:
            raise OSError(
                f"the scheduler has no workers; start some with `dask worker {scheduler}`"
            ) from None
        try:
            yield partial(_on_workers, client)
        except distributed.KilledWorker as error:
            raise OSError("Dask workers kept dying; see their logs, and give them more memory") from error


def _on_workers(client: Any, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
    # Only a few tasks are out at once, so that results don't pile up on the workers.
    pending: deque[Any] = deque()
    for task in tasks:
        # Bound to the function, the task is not searched for Dask collections to compute.
        pending.append(client.submit(_Call(function, task), pure=False))
        if len(pending) > _TASKS_PER_THREAD * sum(client.nthreads().values()):
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


class _Call:
    def __init__(self, function: Callable[[Any], Any], task: Any) -> None:
        self.function = function
        self.task = task

    def __call__(self) -> Any:
        return self.function(self.task)


@contextmanager
def progress_bar(label: str, total: float, shown: bool) -> Iterator[Callable[[float], None]]:
    """A function that moves the bar to a position."""
    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(desc=label, total=total, bar_format=layout, disable=not shown, leave=False) as bar:

        def move(position: float) -> None:
            bar.update(position - bar.n)

        yield move
