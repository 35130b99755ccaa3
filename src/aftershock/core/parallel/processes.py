"""Helper processes, for work that holds Python's global lock and so gains nothing from threads: compiling, drawing, writing.

Only the command line starts them, since a process pool would import a user's own script again. Without them, each call runs
in this process when its result is asked for.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from typing import Any, Generic, NamedTuple, TypeVar, cast

from aftershock.core.errors import AftershockWarning
from aftershock.core.parallel.waiting import result_of

Result = TypeVar("Result")


class _Pools(NamedTuple):
    """The helper processes.

    Attributes:
        awaited: The pool for calls whose caller waits. It has up to a process for each core.
        background: The pool for other calls, which leaves one core to their caller.
        closed: Set when the helpers are ended on purpose.
        lock: Held to submit and to set `closed`, since a submission may start a process that nothing would then end.
    """

    awaited: ProcessPoolExecutor
    background: ProcessPoolExecutor
    closed: threading.Event
    lock: threading.Lock


_pools: ContextVar[_Pools | None] = ContextVar("helper processes", default=None)


@contextmanager
def helper_processes(cores: int, preloaded: Sequence[str] = ()) -> Iterator[None]:
    """Let `HelpedCall` use processes inside the block. One starts at once and imports the `preloaded` modules."""
    others, pools = set(multiprocessing.active_children()), None
    with suppress(OSError, NotImplementedError):  # Some systems allow no more processes, or no semaphores.
        # A forked process would inherit the locks that other threads hold.
        context = multiprocessing.get_context("spawn")
        awaited, background = (ProcessPoolExecutor(size, context, _start_helper) for size in (cores, max(cores - 1, 1)))
        pools = _Pools(awaited, background, threading.Event(), threading.Lock())
        pools.background.submit(_import_all, preloaded)
    token = _pools.set(pools)
    try:
        yield
    finally:
        _pools.reset(token)
        if pools:
            with pools.lock:
                pools.closed.set()
            # A helper may be compiling, which nothing can interrupt. It writes only the kernel cache, and that atomically.
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            pools.awaited.shutdown(cancel_futures=True)
            pools.background.shutdown(cancel_futures=True)


class HelpedCall(Generic[Result]):
    """A call of a module-level function with picklable arguments, which a helper process begins as soon as one is free.

    If the call is `awaited`, its caller has nothing else to do, and so it may take the caller's core too.
    """

    def __init__(self, function: Callable[..., Result], *arguments: Any, awaited: bool = False) -> None:
        self._function, self._arguments, self._awaited = function, arguments, awaited
        self._future: Future[Result] | None = None
        self._pools = pools = _pools.get()
        if pools:
            with pools.lock, suppress(BrokenExecutor, OSError):  # The pool is broken, or cannot start a process.
                if pools.closed.is_set():
                    raise CancelledError
                self._future = (pools.awaited if awaited else pools.background).submit(function, *arguments)

    def result(self) -> Result:
        """The call's result, or its error. A background call that no helper has begun yet is made in this process."""
        if self._future is not None and (self._awaited or not self._future.cancel()):
            try:
                return result_of(self._future)
            except BrokenExecutor:
                if self._pools is not None and self._pools.closed.is_set():
                    raise CancelledError from None
                warnings.warn("A helper process died, so its work is done here.", AftershockWarning, stacklevel=2)
        return self._function(*self._arguments)


def has_helpers() -> bool:
    """Whether a `HelpedCall` may run in another process."""
    return _pools.get() is not None


def end_resource_tracker() -> None:
    """For a process that is about to exit: wait for the tracker that `multiprocessing` starts beside its pools.

    The tracker ends when its pipe is closed, and would otherwise outlive the command for a moment.
    """
    if os.name == "posix" and (tracker := sys.modules.get("multiprocessing.resource_tracker")):
        with suppress(OSError):
            os.close(tracker.getfd())
            os.wait()


def collect_rarely() -> None:
    """Run the garbage collector less often. Importing and drawing make millions of lasting objects for it to search."""
    gc.set_threshold(100_000, 20, 20)


def _start_helper() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The main process takes Ctrl-C, and ends its helpers.
    threading.Thread(target=_end_with_the_main_process, daemon=True).start()
    collect_rarely()
    sys.modules["dask"] = cast(Any, None)  # xarray would otherwise spend a second importing it, where it is installed.


def _end_with_the_main_process() -> None:
    """A main process that is killed cannot end its helpers, which would then wait for work for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _import_all(modules: Sequence[str]) -> None:
    for module in modules:
        import_module(module)
