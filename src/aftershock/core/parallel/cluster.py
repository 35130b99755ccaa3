"""A Dask cluster as an executor."""

import asyncio
import importlib
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from aftershock.core.errors import AftershockError
from aftershock.core.version import __version__

CONNECT_SECONDS, WORKER_SECONDS = 5, 30


class Cluster(Executor):
    """Runs tasks through a Dask client. A worker that dies has its tasks run again elsewhere."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self._executor = client.get_executor(pure=False)

    def share(self, value: object) -> Any:
        """A handle that tasks take in place of the value, which then reaches each worker once.

        It is the result of a task, not scattered data, so that the scheduler can make it again if its holders die.
        """
        return self.client.submit(pickle.loads, pickle.dumps(value, protocol=4), pure=False)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """The last argument travels pickled, since Dask would look for tasks inside a tuple."""
        future: Future[Any] = self._executor.submit(_call, fn, *args[:-1], pickle.dumps(args[-1], protocol=4))
        return future


@contextmanager
def connected(scheduler: Any) -> Iterator[Cluster]:
    """Connect to a scheduler's address, or use a Dask client, which is left open. The workers' version is checked."""
    try:
        distributed: Any = importlib.import_module("distributed")
    except ImportError:
        raise AftershockError("A cluster needs Dask: pip install 'aftershock[cluster]'.") from None
    with ExitStack() as stack:
        try:
            client = scheduler
            if isinstance(scheduler, str):
                with ThreadPoolExecutor(1) as thread:  # A notebook's own thread has an event loop already.
                    thread.submit(
                        asyncio.run, asyncio.wait_for(_knock(distributed, scheduler), CONNECT_SECONDS)
                    ).result()
                client = stack.enter_context(
                    distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
                )
        except (OSError, ValueError) as error:
            raise AftershockError(
                f"No Dask scheduler answered at {scheduler} within {CONNECT_SECONDS} seconds."
            ) from error
        except (TypeError, RuntimeError) as error:  # Dask's ways to say that the address and its TLS settings disagree.
            raise AftershockError(
                f"Cannot connect to {scheduler}. Check distributed.comm.tls in Dask's configuration. Dask said: {error}"
            ) from error
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
            versions = set(client.run(_version).values())
        except TimeoutError:
            raise AftershockError(f"The scheduler got no worker within {WORKER_SECONDS} seconds.") from None
        except ImportError:
            raise AftershockError("A worker does not have aftershock installed.") from None
        if versions - {__version__}:
            raise AftershockError(f"The workers have aftershock {', '.join(sorted(versions))}; expected {__version__}.")
        try:
            yield Cluster(client)
        except (distributed.KilledWorker, distributed.client.FutureCancelledError) as error:
            raise AftershockError(f"The cluster lost the work: {error}") from error


async def _knock(distributed: Any, address: str) -> None:
    """A client that meets a silent port waits far beyond its timeout, so the handshake is tried first."""
    # These are the client's own arguments, with the TLS certificates of Dask's configuration.
    arguments = distributed.Security().get_connection_args("client")
    await (await distributed.comm.connect(address, timeout=CONNECT_SECONDS, **arguments)).close()


def _version() -> str:
    return __version__


def _call(fn: Callable[..., Any], *args: Any) -> Any:
    return fn(*args[:-1], pickle.loads(args[-1]))
