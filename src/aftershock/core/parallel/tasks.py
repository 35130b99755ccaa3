"""The one seam through which chains, path blocks and refits are run."""

import os
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import partial
from itertools import count
from typing import Any, TypeVar

from aftershock.core.errors import OptionError
from aftershock.core.parallel.blas import single_threaded
from aftershock.core.parallel.cluster import Cluster, connected
from aftershock.core.parallel.waiting import in_order
from aftershock.core.progress import announce

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_chosen: ContextVar[Executor | int | None] = ContextVar("executor", default=None)
_abandoned: ContextVar[tuple[threading.Event, ...]] = ContextVar("abandoned", default=())
_worker = threading.local()


@contextmanager
def use_executor(executor: Executor | int | str | Any) -> Iterator[None]:
    """Run the work inside the block on that many local threads, on an `Executor`, or on a Dask client or address.

    Results are the same to the bit whatever runs them. The default is a thread for each core.

    Args:
        executor: A number of threads, an `Executor`, a Dask client, or a scheduler's address.

    Returns:
        A context manager.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> scenarios = af.LeeCarter().fit(data).simulate(paths=1000, seed=1)
        >>> with af.use_executor(1):
        ...     alone = scenarios.life_expectancy(65)
        >>> alone.equals(scenarios.life_expectancy(65))
        True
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
    task: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item], label: str, *, notable: bool = False
) -> Iterator[Result]:
    """Yield `task(shared, item)` for each item, in order.

    `task` must be a module-level function, so that another process can run it. Only a few results are held at once. Work
    inside a task reports no progress, unless it is `notable`.
    """
    chosen, inside = _chosen.get() or cores(), getattr(_worker, "busy", False)
    with ExitStack() as stack:
        results: Iterator[Result]
        if inside:  # It stays on its worker: the cores are taken already.
            results = (task(shared, item) for item in items)
        elif not isinstance(chosen, int):
            handle = chosen.share(shared) if isinstance(chosen, Cluster) else shared
            results = in_order(lambda item: chosen.submit(_as_worker, task, handle, item), items, ahead=256)
        else:
            stack.enter_context(single_threaded())
            if chosen == 1 or len(items) == 1:
                results = (_as_worker(task, shared, item) for item in items)
            else:
                submit = stack.enter_context(_threads(chosen))
                results = in_order(partial(submit, _as_worker, task, shared), items, ahead=2 * chosen)
        _step(label, 0, len(items), told=notable or not inside)
        for done, result in enumerate(results, start=1):
            _step(label, done, len(items), told=notable or not inside)
            yield result


def for_each_series(
    task: Callable[[Shared, int], Result], shared: Shared, series: int, populations: int
) -> list[Result]:
    """Run a task for each series, on the workers if there are several populations. For one population that would not pay.

    Args:
        task: A module-level function of `shared` and the series' number.
        shared: What all the tasks need. It must be picklable.
        series: The number of series.
        populations: How many populations they belong to.

    Returns:
        The results, in order.

    Examples:
        >>> import aftershock as af
        >>> af.extend.for_each_series(pow, 10, series=4, populations=2)
        [1, 10, 100, 1000]
    """
    if populations == 1:
        return [task(shared, s) for s in range(series)]
    return list(run_tasks(task, shared, range(series), "Fitting the populations"))


def side_by_side(
    jobs: Sequence[Callable[[], Result]], label: str | None = None, *, share_a_fit: bool = True
) -> list[Result]:
    """Run a few long jobs at once, each with tasks of its own, so that one job's serial steps leave no core idle.

    Under an `Executor`, jobs that `share_a_fit` take turns: a fit cannot be pickled while another thread caches a value on it.
    """
    chosen, finished, lock = _chosen.get() or cores(), count(), threading.Lock()
    together = chosen > 1 if isinstance(chosen, int) else not share_a_fit

    def tell() -> None:
        with lock:
            if label:
                announce(label, next(finished), len(jobs))

    def counted(job: Callable[[], Result]) -> Result:
        result = job()
        tell()
        return result

    with ExitStack() as stack:
        stack.enter_context(single_threaded())  # Or one job would change how another rounds.
        results: Iterator[Result] = map(counted, jobs)
        if together and len(jobs) > 1 and not getattr(_worker, "busy", False):
            submit = stack.enter_context(_threads(chosen + 1 if isinstance(chosen, int) else len(jobs)))
            results = in_order(partial(submit, counted), jobs, ahead=len(jobs))
        tell()
        return list(results)


def on_threads() -> bool:
    """Whether tasks run in this process, so that they may write to what they share."""
    return not isinstance(_chosen.get(), Executor)


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _threads(workers: int) -> Iterator[Callable[..., Future[Any]]]:
    """Yield the `submit` of a pool of threads. If the block fails, their work stops at its next task."""
    pool, abandoned, filters, interrupted = ThreadPoolExecutor(workers), threading.Event(), warnings.filters, False

    def submit(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        context = copy_context()
        context.run(_abandoned.set, (*_abandoned.get(), abandoned))
        return pool.submit(context.run, function, *arguments)

    try:
        yield submit
    except KeyboardInterrupt:
        interrupted = True
        raise
    finally:
        abandoned.set()
        # A task may be compiling, which nothing can stop, and Ctrl-C must not wait for that.
        pool.shutdown(wait=not interrupted, cancel_futures=True)
        # Threads that overlap in `catch_warnings` leave each other's filters behind, which could silence ours.
        warnings.filters = filters


def _step(label: str, done: int, total: int, *, told: bool) -> None:
    if any(event.is_set() for event in _abandoned.get()):
        raise CancelledError
    if told:
        announce(label, done, total)


def _as_worker(task: Callable[[Shared, Item], Result], shared: Shared, item: Item) -> Result:
    _worker.busy = True
    try:
        with single_threaded():
            return task(shared, item)
    finally:
        _worker.busy = False
