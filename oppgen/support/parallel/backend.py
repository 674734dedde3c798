"""What the task queue needs from the place where tasks run."""

import functools
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Protocol

from threadpoolctl import ThreadpoolController

from oppgen.support.parallel.notes import Listener, listening

Task = Callable[[], Any]
"""It must be picklable, and give the same result each time that it runs."""


class WorkerLostError(Exception):
    """The process that held a task died. The task may well succeed in another."""


class Backend(Protocol):
    def capacity(self) -> int:
        """How many tasks to have in flight."""

    def submit(self, task: Task, listener: Listener) -> Future[Any]:
        """`listener` hears what the task says, where the backend can carry that."""

    def close(self) -> None:
        """Abandon the tasks in flight, and free the workers."""


@functools.cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  A BLAS library must be loaded before it can be limited.

    return ThreadpoolController()


def one_blas_thread() -> Any:
    """Limit BLAS to one thread, which is faster on small blocks and fixes the order of its sums.

    Used as a context manager, it restores the old limit.
    """
    return _thread_pools().limit(limits=1, user_api="blas")


class Inline:
    """Runs each task in the calling process."""

    def capacity(self) -> int:
        return 1

    def submit(self, task: Task, listener: Listener) -> Future[Any]:
        future: Future[Any] = Future()
        with one_blas_thread(), listening(listener):
            future.set_result(task())
        return future

    def close(self) -> None:
        pass
