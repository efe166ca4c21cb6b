"""The stages of one season's analysis: shown, timed, and skipped if the data do not allow them."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from lrsm.support.errors import InputError
from lrsm.support.extras import MissingExtraError
from lrsm.support.notices import Notice
from lrsm.support.threads import workers

# More would add little speed, and each holds its own copies of the data.
_MOST_THREADS = 2


class Stages:
    """`seconds` has the time of each stage that finished, and `skipped` says why each other one did not."""

    def __init__(self, bar: tqdm | None = None, stop: threading.Event | None = None) -> None:
        self.seconds: dict[str, float] = {}
        self.skipped: dict[str, Notice] = {}
        self._bar = tqdm(disable=True) if bar is None else bar
        self._stop = stop

    @property
    def are_shown(self) -> bool:
        return not self._bar.disable

    @contextmanager
    def required(self, name: str) -> Iterator[None]:
        if self._stop is not None and self._stop.is_set():
            raise CancelledError(name)
        self._bar.set_postfix_str(name)
        started = time.perf_counter()
        try:
            yield
            self.seconds[name] = time.perf_counter() - started
        finally:
            self._bar.update()

    @contextmanager
    def optional(self, name: str) -> Iterator[None]:
        """Only the data, the options or the machine can excuse a stage. A defect of ours stops the run."""
        try:
            with self.required(name):
                yield
        except (InputError, MissingExtraError, MemoryError) as error:
            reason = str(error) or "out of memory"
            self.skipped[name] = Notice("stage_skipped", f"The {name} could not run: {reason}.")

    def side_by_side(self, jobs: Sequence[Callable[["Stages"], Any]]) -> list[Any]:
        """Run jobs that do not depend on each other, on as many threads as torch may use. Longest first.

        Each records its stages apart, so that the notices keep their order whichever finishes first.
        """
        stop = self._stop or threading.Event()
        parts = [Stages(self._bar, stop) for _ in jobs]
        with workers(min(len(jobs), _MOST_THREADS)) as each:
            try:
                results = list(each(lambda job, part: job(part), jobs, parts))
            except BaseException:
                # After Ctrl-C or an error, a job goes no further than its present stage.
                if self._stop is None:  # Inside a job, an optional stage may yet excuse the error.
                    stop.set()
                raise
        for part in parts:
            self.seconds |= part.seconds
            self.skipped |= part.skipped
        return results
