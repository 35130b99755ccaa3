"""Helper processes, for work that holds Python's lock: compiling, drawing and writing the workbook.

The command line starts them. A helper is never needed: whatever it cannot do is done in the main process, where any error
then shows.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from typing import IO, Any, Generic, TypeVar, cast

from aftershock.core.parallel.waiting import result_of

Result = TypeVar("Result")

_FAILED = b""
"""In place of a pickled result."""
_SERVE = "import sys; from aftershock.core.parallel.helpers import serve; serve(sys.argv[1:])"


class Helpers:
    """Up to `most` processes. The first starts at once and imports the modules `ready`; others start when work waits."""

    def __init__(self, most: int, ready: Sequence[str]) -> None:
        self._lock, self._closed = threading.Lock(), False
        self._threads = {True: ThreadPoolExecutor(most), False: ThreadPoolExecutor(max(most - 1, 1))}
        self._all: list[subprocess.Popen[bytes]] = []
        self._idle = [self._start(ready)]

    def submit(self, job: bytes, *, awaited: bool) -> Future[bytes]:
        """The pickled result of a pickled function and its arguments. Unless it is `awaited`, a core is left to the caller."""
        return self._threads[awaited].submit(self._ask, job)

    def close(self) -> None:
        """End them, whatever they are doing. They write nothing but Numba's cache, and that atomically."""
        with self._lock:
            self._closed = True
            for process in self._all:
                process.kill()
        for threads in self._threads.values():
            threads.shutdown(cancel_futures=True)
        for process in self._all:
            with suppress(OSError), process:  # This closes its pipes, and waits for its end.
                pass

    def _start(self, ready: Sequence[str]) -> "subprocess.Popen[bytes]":
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE, *ready],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        self._all.append(process)
        return process

    def _ask(self, job: bytes) -> bytes:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            with self._lock:
                if self._closed:
                    return _FAILED
                process = self._idle.pop(0) if self._idle else self._start(())
            jobs, answers = cast(tuple[IO[bytes], IO[bytes]], (process.stdin, process.stdout))
            pickle.dump(job, jobs)
            jobs.flush()
            answer: bytes = pickle.load(answers)
            self._idle.append(process)
            return answer
        return _FAILED


_helpers: ContextVar[Helpers | None] = ContextVar("helpers", default=None)


@contextmanager
def helping(most: int, ready: Sequence[str] = ()) -> Iterator[None]:
    """Let `Aside` use helpers inside the block."""
    try:
        helpers = Helpers(most, ready)
    except OSError:  # The system refuses another process.
        helpers = None
    token = _helpers.set(helpers)
    try:
        yield
    finally:
        _helpers.reset(token)
        if helpers:
            helpers.close()


class Aside(Generic[Result]):
    """A call of a module-level function, which a helper starts on at once if there is one."""

    def __init__(self, function: Callable[..., Result], *arguments: Any, awaited: bool = False) -> None:
        self._function, self._arguments = function, arguments
        self._answer: Future[bytes] | None = None
        if helpers := _helpers.get():
            with suppress(pickle.PicklingError, AttributeError, TypeError):  # Such as a plug-in's figure with a lambda.
                self._answer = helpers.submit(pickle.dumps((function, arguments)), awaited=awaited)

    def wait(self) -> bool:
        """Whether a helper did it."""
        return self._answer is not None and result_of(self._answer) != _FAILED

    def result(self) -> Result:
        """The helper's, or that of a call made now if none has begun it."""
        if self._answer is None or self._answer.cancel() or not self.wait():
            return self._function(*self._arguments)
        found: Result = pickle.loads(self._answer.result())
        return found


def serve(ready: Sequence[str]) -> None:
    """A helper's life, which ends when the main process closes its input."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Nothing that prints may reach the answers.
    collect_rarely()
    sys.modules["dask"] = cast(Any, None)  # Or xarray would spend a second importing it, where it is installed.
    for module in ready:
        import_module(module)
    while True:
        job = pickle.load(sys.stdin.buffer)
        try:
            function, arguments = pickle.loads(job)
            answer = pickle.dumps(function(*arguments))
        except Exception:
            answer = _FAILED
        pickle.dump(answer, answers)
        answers.flush()


def collect_rarely() -> None:
    """For a process of our own. Importing and drawing make millions of lasting objects, which Python keeps searching."""
    gc.set_threshold(100_000, 20, 20)
