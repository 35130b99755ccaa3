"""What the user sees while a command works: progress, warnings and errors, all on standard error."""

import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import typer

from aftershock.core.errors import AftershockError, AftershockWarning
from aftershock.core.progress import listening

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 2, 3, 130


@contextmanager
def reporting(*, progress: bool = False, scheduler: str | None = None) -> Iterator[None]:
    """Turn the library's errors into one message and an exit code, and its warnings into plain lines."""
    for stream in (sys.stdout, sys.stderr):  # A name that the console cannot show is spelled out.
        reconfigure(stream, errors="backslashreplace")
    try:
        with ExitStack() as stack:
            stack.enter_context(warnings.catch_warnings())
            warnings.simplefilter("default", AftershockWarning)
            once = cache(lambda text: typer.echo(f"Warning: {text}", err=True))
            warnings.showwarning = lambda message, *_, **__: once(str(message))
            if threading.current_thread() is threading.main_thread():
                # A request to stop then cleans up as Ctrl-C does.
                stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
            if progress:
                stack.enter_context(_bars())
            if scheduler is not None:
                from aftershock.core.parallel.tasks import use_executor

                stack.enter_context(use_executor(scheduler))
            yield
            sys.stdout.flush()
    except AftershockError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(BAD_INPUT) from None
    except OSError as error:
        _drop_unwritten_output()
        if not isinstance(error, BrokenPipeError):  # A reader such as `head` has had enough.
            typer.echo(f"Error: cannot write {error.filename or 'the output'}: {error.strerror or error}.", err=True)
        raise typer.Exit(BAD_INPUT) from None
    except MemoryError:
        typer.echo("Error: there is not enough memory. Ask for fewer paths or less data.", err=True)
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        typer.echo("Interrupted.", err=True)
        raise typer.Exit(INTERRUPTED) from None


def reconfigure(stream: object, **settings: Any) -> None:
    """Change how a standard stream encodes its text, unless something else has taken its place."""
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(**settings)


def _drop_unwritten_output() -> None:
    """Python would try to write it again as it exits, and report that failure too."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def _bars() -> Iterator[None]:
    from numba.core import event
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn

    console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)
    bars = Progress(
        TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), console=console, transient=True
    )
    tasks: dict[str, TaskID] = {}

    def show(label: str, done: int, total: int) -> None:
        if label not in tasks:
            tasks[label] = bars.add_task(label)
            if not console.is_terminal:
                console.print(f"{label}...")
        bars.update(tasks[label], completed=done, total=total, visible=done < total)

    class Compiling(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, started: Any) -> None:
            # Other packages compile a little in every run.
            if not self.told and started.data["dispatcher"].py_func.__module__.startswith("aftershock."):
                self.told = True
                console.print("Compiling for this machine. It takes about a minute, and only the first time.")

        def on_end(self, _: Any) -> None:
            pass

    with ExitStack() as stack:
        if console.is_terminal:
            stack.enter_context(bars)
        stack.enter_context(listening(show))
        stack.enter_context(event.install_listener("numba:compile", Compiling()))
        yield
