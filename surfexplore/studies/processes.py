"""Worker processes on this machine, which end at once when the work is interrupted."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection

from threadpoolctl import threadpool_limits


@contextmanager
def local_workers(count: int) -> Iterator[Executor]:
    context = multiprocessing.get_context("spawn")
    listener, lifeline = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, context, _prepare, (listener,))
    try:
        yield pool
    except BaseException:
        lifeline.close()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare(listener: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    warnings.simplefilter("ignore")  # nobody could tell which case they belong to
    threading.Thread(target=_end_with, args=(listener,), daemon=True).start()
    import scipy.linalg  # noqa: F401 - only libraries that are loaded can be limited

    threadpool_limits(1)


def _end_with(listener: Connection) -> None:
    """The pipe closes when the parent gives up, or is killed."""
    try:
        listener.poll(None)
    finally:
        os._exit(1)
