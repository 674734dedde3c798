"""Worker processes on this machine.

The pools of multiprocessing run the user's main script again, fail every task when one worker dies,
and outlive a killed parent. A plain child process on a pair of pipes does none of these.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from oppgen.support.parallel.backend import Task, WorkerLostError
from oppgen.support.parallel.notes import Listener

_PROGRAM = Path(__file__).with_name("worker.py")
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Worker:
    def __init__(self) -> None:
        environment = os.environ | dict.fromkeys(_THREAD_COUNTS, "1") | {"PYTHONPATH": os.pathsep.join(sys.path)}
        # In a session of its own, a worker leaves Ctrl-C to its parent.
        self.process = subprocess.Popen(
            [sys.executable, "-P", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,
        )

    def exchange(self, task: bytes, listener: Listener) -> tuple[Any, Exception | None]:
        assert self.process.stdin and self.process.stdout
        try:
            pickle.dump(task, self.process.stdin)
            self.process.stdin.flush()
            while isinstance(reply := pickle.load(self.process.stdout), str):
                listener(reply)
            return reply
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            code = self.process.returncode
            raise WorkerLostError(f"signal {-code}" if code < 0 else f"exit status {code}") from None

    def close(self) -> None:
        with contextlib.suppress(OSError), self.process:
            self.process.kill()


class LocalWorkers:
    """Up to `jobs` processes, each started when a task needs it."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._threads = ThreadPoolExecutor(jobs)
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        self._started: list[_Worker] = []
        self._closed = False
        self._starting = threading.Lock()

    def capacity(self) -> int:
        return self._jobs

    def submit(self, task: Task, listener: Listener) -> Future[Any]:
        return self._threads.submit(self._run, pickle.dumps(task), listener)

    def close(self) -> None:
        with self._starting:
            self._closed = True
        for worker in self._started:
            worker.process.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._started:
            worker.close()

    def _run(self, task: bytes, listener: Listener) -> Any:
        worker = self._take()
        result, error = worker.exchange(task, listener)
        self._idle.put(worker)
        if error is not None:
            raise error
        return result

    def _take(self) -> _Worker:
        with contextlib.suppress(queue.Empty):
            return self._idle.get_nowait()
        with self._starting:
            if self._closed:
                raise WorkerLostError("the run has stopped")
            self._started.append(_Worker())
            return self._started[-1]
