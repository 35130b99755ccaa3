"""What the command line does to a process that it has to itself, and never to a program that calls it."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

MOST_HELPERS = 4
DRAWING = ("aftershock.report.drawing", "aftershock.report.margins", "xlsxwriter", "h5netcdf")
"""What the first helper imports while it has nothing to do."""
SWITCH_SECONDS = 0.0005
"""The longest that a thread waits for Python's global lock when it comes back from a kernel. The default is ten times this."""
RETRY_SECONDS = 0.1
"""An interrupt that a callback dropped is sent again after this time."""

_is_ours = False


def take_over() -> None:
    """Record that the process is the command line's own. The entry point calls this once."""
    global _is_ours
    _is_ours = True


@contextmanager
def tuned_for_work() -> Iterator[None]:
    """Start helper processes, where there are cores for them, and tune Python's collector and threads for long work."""
    from aftershock.core.parallel.processes import collect_rarely, helper_processes
    from aftershock.core.parallel.tasks import cores

    if _is_ours:
        collect_rarely()
        sys.setswitchinterval(SWITCH_SECONDS)
    if _is_ours and cores() > 1:
        with helper_processes(min(cores(), MOST_HELPERS), DRAWING):
            yield
    else:
        yield


@contextmanager
def interruptible() -> Iterator[None]:
    """Make a request to stop act as Ctrl-C does, and let neither get lost.

    Numba's compiler runs Python in callbacks that drop an interrupt, or turn it into an error of their own.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    asked, hook = threading.Event(), sys.unraisablehook

    def interrupt(*_: object) -> None:
        asked.set()
        raise KeyboardInterrupt

    def dropped(error: Any) -> None:
        if isinstance(error.exc_value, KeyboardInterrupt):
            threading.Timer(RETRY_SECONDS, signal.raise_signal, [signal.SIGTERM]).start()
        else:
            hook(error)

    # A shell has its background jobs ignore Ctrl-C.
    numbers = [signal.SIGTERM] if signal.getsignal(signal.SIGINT) == signal.SIG_IGN else [signal.SIGTERM, signal.SIGINT]
    handlers, sys.unraisablehook = [signal.signal(number, interrupt) for number in numbers], dropped
    try:
        yield
    except Exception:
        if not asked.is_set():
            raise
    finally:
        sys.unraisablehook = hook
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
    if asked.is_set():
        raise KeyboardInterrupt


def leave_now(code: int) -> None:
    """End the process at once with this exit code, if it is the command line's own.

    Python would take a second to tidy up, and after an interrupt it would wait for threads that are still at work.
    """
    if _is_ours:
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        from aftershock.core.parallel.processes import end_resource_tracker

        end_resource_tracker()
        os._exit(code)
