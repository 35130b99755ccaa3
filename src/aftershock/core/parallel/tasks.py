"""The one seam through which chains, path blocks and refits are run."""

import os
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from aftershock.core.errors import OptionError
from aftershock.core.parallel.blas import single_threaded
from aftershock.core.parallel.cluster import Cluster, connected
from aftershock.core.progress import announce

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_chosen: ContextVar[Executor | int | None] = ContextVar("executor", default=None)
_worker = threading.local()


@contextmanager
def use_executor(executor: Executor | int | str | Any) -> Iterator[None]:
    """Run the work inside the block on that many local threads, on an `Executor`, or on a Dask client or address.

    Results are the same to the bit whatever runs them. The default is a thread for each core.
    """
    if isinstance(executor, int) and executor < 1:
        raise OptionError(f"The number of workers is {executor}; expected at least 1.")
    with ExitStack() as stack:
        if isinstance(executor, str) or hasattr(executor, "get_executor"):
            executor = stack.enter_context(connected(executor))
        if not isinstance(executor, int | Executor):
            raise OptionError(
                f"Found {executor!r}; expected a number of threads, an Executor, or a Dask client or address."
            )
        stack.callback(_chosen.reset, _chosen.set(executor))
        yield


def run_tasks(
    task: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item], label: str
) -> Iterator[Result]:
    """Yield `task(shared, item)` for each item, in order.

    `task` must be a module-level function, so that another process can run it. Only a few results are held at once.
    """
    if getattr(_worker, "busy", False):  # Work inside a task stays on its worker: the cores are taken already.
        yield from (task(shared, item) for item in items)
        return
    chosen = _chosen.get() or _cores()
    with ExitStack() as stack:
        results: Iterator[Result]
        if not isinstance(chosen, int):
            handle = chosen.share(shared) if isinstance(chosen, Cluster) else shared
            results = _in_order(chosen, task, handle, items, ahead=256)
        else:
            stack.enter_context(single_threaded())
            if chosen == 1 or len(items) == 1:
                results = (_as_worker(task, shared, item) for item in items)
            else:
                # Threads that overlap in `catch_warnings` leave each other's filters behind, which could silence ours.
                stack.callback(setattr, warnings, "filters", warnings.filters)
                pool = stack.enter_context(ThreadPoolExecutor(chosen))
                stack.callback(pool.shutdown, cancel_futures=True)
                results = _in_order(pool, task, shared, items, ahead=2 * chosen)
        announce(label, 0, len(items))
        for done, result in enumerate(results, start=1):
            announce(label, done, len(items))
            yield result


def _in_order(
    executor: Executor, task: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item], ahead: int
) -> Iterator[Result]:
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(executor.submit(_as_worker, task, shared, item))
            if len(pending) > ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def _as_worker(task: Callable[[Shared, Item], Result], shared: Shared, item: Item) -> Result:
    _worker.busy = True
    try:
        with single_threaded():
            return task(shared, item)
    finally:
        _worker.busy = False


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
