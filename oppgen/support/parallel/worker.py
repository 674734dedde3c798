"""The program of a worker process: pickled tasks come in on stdin, and their notes and outcomes go out on stdout."""

import os
import pickle
import queue
import threading
import traceback
from typing import BinaryIO, NoReturn

from oppgen.support.parallel.notes import listening


def serve() -> NoReturn:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a solver prints must not end up among the replies.
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(_take_stdin(), tasks), daemon=True).start()

    def send(reply: bytes) -> None:
        replies.write(reply)
        replies.flush()

    try:
        with listening(lambda note: send(pickle.dumps(note))):
            while True:
                send(_outcome(tasks.get()))
    finally:
        os._exit(1)


def _take_stdin() -> BinaryIO:
    """The parent's pipe, under a new descriptor. The null device takes its place.

    On Windows, loading numpy's libraries queries descriptor 0, and waits for any read of it that is under way.
    """
    pipe = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return pipe


def _listen(pipe: BinaryIO, tasks: queue.SimpleQueue[bytes]) -> NoReturn:
    """The pipe ends when the parent does, however it dies, and the worker then stops in mid-task."""
    try:
        while True:
            tasks.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _outcome(task: bytes) -> bytes:
    """The pickled pair of a result and an exception, one of them None."""
    try:
        return pickle.dumps((pickle.loads(task)(), None))
    except Exception as error:
        details = traceback.format_exc()
        try:
            copy = pickle.loads(pickle.dumps(error))
        except Exception:
            copy = RuntimeError(repr(error))
        copy.add_note(f"In a worker process:\n{details}")
        return pickle.dumps((None, copy))


if __name__ == "__main__":
    serve()
