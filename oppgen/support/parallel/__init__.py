"""Run tasks in this process, in worker processes or on a Dask cluster, with the same results."""

from oppgen.support.parallel.tasks import Progress, TaskQueue, open_queue, silent

__all__ = ["Progress", "TaskQueue", "open_queue", "silent"]
