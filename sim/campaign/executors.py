"""Where cases run: a pool of local processes, or a Dask cluster. Results come in any order."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from ground.errors import InputError, LinkError, LookoutError, quoted

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_WORKERS = 1024
_CONNECT_TIMEOUT_S, _WORKERS_TIMEOUT_S = 10.0, 120.0
_CLUSTER_QUEUE = 4096  # tasks handed to a scheduler at once
_THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_HOW_TO_RESUME = "finished cases are kept, and the same command resumes"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_local_pool(
    function: Callable[[Task], Result], tasks: Iterable[Task], workers: int
) -> Generator[Result, None, None]:
    """Closing the generator stops the workers at once, and so does this process's death."""
    context = multiprocessing.get_context("spawn")  # a fork would inherit BLAS's threads
    lifeline, held_end = context.Pipe(duplex=False)
    waiting = iter(tasks)
    with (
        _single_threaded_children(),
        ProcessPoolExecutor(workers, context, _start_worker, (lifeline,)) as pool,
        lifeline,
        held_end,
    ):
        try:
            running = {pool.submit(function, task) for task in islice(waiting, 2 * workers)}
            while running:
                done, running = wait(running, return_when=FIRST_COMPLETED)
                yield from (future.result() for future in done)
                running |= {pool.submit(function, task) for task in islice(waiting, len(done))}
        except BrokenProcessPool:
            raise LookoutError(f"a worker process died: {_HOW_TO_RESUME}") from None
        pool.shutdown()


def on_cluster(
    function: Callable[[Task], Result], tasks: Iterable[Task], address: str
) -> Generator[Result, None, None]:
    """Runs on the workers of the Dask scheduler at `address`."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'orbit-lookout[cluster]'") from None
    from distributed.client import FutureCancelledError
    from distributed.comm import get_address_host_port

    try:  # a Client would find this out too, and then hang as it closes
        get_address_host_port(address)
    except ValueError:
        raise InputError(f"--scheduler {quoted(address)}: expected like tcp://HOST:8786") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, TypeError) as error:  # TypeError: TLS is not configured
        raise LinkError(f"cannot reach a Dask scheduler at {quoted(address)}: {error}") from None

    def submit(count: int) -> list[Any]:
        return [client.submit(function, task, pure=False) for task in islice(waiting, count)]

    waiting = iter(tasks)
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKERS_TIMEOUT_S)
            running = distributed.as_completed(submit(_CLUSTER_QUEUE), loop=client.loop)
            for future in running:
                yield future.result()
                running.update(submit(1))
        except (distributed.KilledWorker, FutureCancelledError, OSError) as error:
            raise LinkError(f"the cluster failed ({error}): {_HOW_TO_RESUME}") from None


@contextmanager
def _single_threaded_children() -> Iterator[None]:
    """BLAS reads these as it loads, which is before a worker runs any code of ours."""
    before = {name: os.environ.get(name) for name in _THREAD_VARIABLES}
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _start_worker(lifeline: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle

    def exit_when_cut() -> None:
        lifeline.poll(None)
        os._exit(1)

    threading.Thread(target=exit_when_cut, daemon=True).start()
