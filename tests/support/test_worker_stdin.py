"""What keeps a worker from hanging on Windows, as far as another system can show it."""

import contextlib
import os
from functools import partial

from oppgen.support.parallel.local import LocalWorkers


def test_a_worker_has_the_null_device_for_stdin_and_still_gets_tasks():
    with contextlib.closing(LocalWorkers(1)) as workers:
        assert os.path.samestat(workers.submit(partial(os.fstat, 0), print).result(), os.stat(os.devnull))
        assert workers.submit(partial(os.read, 0, 1), print).result() == b""
