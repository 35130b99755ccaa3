"""Waiting for other threads and processes."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

WAKE_SECONDS = 0.2
BATCH_SECONDS = 0.04
"""The results of quick tasks are fetched in batches of about this much work, since each waking stalls a worker."""


def result_of(future: Future[Result]) -> Result:
    """Wait for the future's result, in a way that Ctrl-C can interrupt."""
    _wait_for(future)
    return future.result()


def in_order(submit: Callable[[Item], Future[Result]], items: Sequence[Item], ahead: int) -> Iterator[Result]:
    """Submit each item, and yield the results in order. At most `ahead` items run beyond the batch that is waited for."""
    pending: deque[Future[Result]] = deque()
    began, batch = time.perf_counter(), 1
    try:
        for submitted, item in enumerate(items, start=1):
            pending.append(submit(item))
            if len(pending) >= batch + ahead:
                _wait_for(pending[batch - 1])
                for _ in range(batch):
                    yield result_of(pending.popleft())
                pace = (submitted - len(pending)) / (time.perf_counter() - began)
                batch = max(1, min(int(pace * BATCH_SECONDS), 2 * batch))
        while pending:
            yield result_of(pending.popleft())
    finally:
        for future in pending:
            future.cancel()


def _wait_for(future: Future[Any]) -> None:
    """Wait, but wake now and then, since a signal that reaches another thread does not end the main thread's wait."""
    while not future.done():
        wait([future], WAKE_SECONDS)
