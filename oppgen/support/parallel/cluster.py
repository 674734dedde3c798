"""The workers of a Dask cluster."""

import contextlib
import logging
import time
from concurrent.futures import Future
from functools import partial
from importlib.util import find_spec
from typing import Any

from oppgen.support.errors import InputError
from oppgen.support.parallel.backend import Task, WorkerLostError, one_blas_thread
from oppgen.support.parallel.notes import Listener
from oppgen.support.version import __version__

_log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2


class Cluster:
    def __init__(self, address: str) -> None:
        if find_spec("distributed") is None:
            raise InputError(f'--scheduler {address} needs Dask; install it with: pip install "dask[distributed]"')
        from distributed import Client

        if not address.strip():
            raise InputError("--scheduler is empty: it must be the address of a Dask scheduler, tcp://HOST:PORT")
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"--scheduler {address}: it must be the address of a running Dask scheduler, tcp://HOST:PORT ({error})"
            ) from None
        self._address = address
        self._threads: int | None = None
        self._recount_at = 0.0
        self._in_flight: set[Any] = set()

    def capacity(self) -> int:
        """Two tasks a thread, so that none idles while a result travels. Workers may come and go."""
        if time.monotonic() >= self._recount_at:
            threads = self._count_threads()
            if threads == 0 and self._threads != 0:
                _log.info("waiting for workers to join %s", self._address)
            self._threads, self._recount_at = threads, time.monotonic() + _RECOUNT_SECONDS
        return max(2 * (self._threads or 0), 1)

    def submit(self, task: Task, listener: Listener) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            remote = self._client.submit(partial(_run_remotely, task, __version__), pure=False)
        except Exception:
            self._require_scheduler()
            raise
        self._in_flight.add(remote)
        remote.add_done_callback(partial(self._settle, future))
        return future

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close()

    def _count_threads(self) -> int:
        self._require_scheduler()
        try:
            return sum(self._client.nthreads().values())
        except OSError as error:
            raise self._gone() from error

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise self._gone()

    def _gone(self) -> InputError:
        return InputError(f"--scheduler {self._address}: the connection was lost")

    def _settle(self, future: Future[Any], remote: Any) -> None:
        """Dask itself moves the tasks of a lost worker, and gives up on one that has killed several."""
        from distributed import CancelledError, KilledWorker

        try:
            future.set_result(remote.result())
        except (KilledWorker, CancelledError) as error:
            future.set_exception(WorkerLostError(type(error).__name__))
        except Exception as error:
            future.set_exception(error if self._client.status == "running" else self._gone())
        finally:
            self._in_flight.discard(remote)


def _run_remotely(task: Task, version: str) -> Any:
    if __version__ != version:
        raise InputError(f"a worker of the cluster has oppgen {__version__}, and it must have {version}")
    one_blas_thread()  # Never restored: other threads of this worker may be in mid-task.
    return task()
