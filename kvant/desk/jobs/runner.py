"""Running independent tasks: on local cores, or on a Dask cluster. The results keep the tasks' order."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from attrs import frozen

from kvant.common.errors import InputError
from kvant.common.words import _
from kvant.desk.jobs.cache import Cache, code_version

T = TypeVar("T")
#: Told what is being done, how many tasks are finished, and of how many.
Progress = Callable[[str, int, int], None]
#: Each job holds a block or two in memory; more than this would break the promise of 1 GB.
_MOST_DEFAULT_JOBS = 8


def default_jobs() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_DEFAULT_JOBS)


@frozen
class Runner:
    """Runs tasks on threads, or on a cluster. The scanner, the replay and the hashes release the GIL."""

    cache: Cache
    jobs: int = 1
    progress: Progress | None = None
    client: Any = None

    def map(self, label: str, tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
        """Yields the tasks' results in order, and reports the progress under a label."""
        with self._started(tasks) as results:
            self.report(label, 0, len(tasks))
            for done, wait in enumerate(results, 1):
                result = wait()
                self.report(label, done, len(tasks))
                yield result

    def report(self, label: str, done: int, total: int) -> None:
        if self.progress:
            self.progress(label, done, total)

    @contextmanager
    def _started(self, tasks: Sequence[Callable[[], T]]) -> Iterator[Iterator[Callable[[], T]]]:
        if self.client is not None:
            futures = [
                self.client.submit(_on_worker, task, code_version(), pure=False, retries=0) for task in tasks
            ]
            try:
                yield (lambda future=future: _from_worker(future) for future in futures)
            finally:
                self.client.cancel(futures)
        elif self.jobs == 1 or len(tasks) < 2:
            yield iter(tasks)
        else:
            from concurrent.futures import ThreadPoolExecutor

            pool = ThreadPoolExecutor(self.jobs)
            try:
                futures = [pool.submit(task) for task in tasks][::-1]
                yield (futures.pop().result for _task in tasks)
            finally:
                pool.shutdown(cancel_futures=True)


@contextmanager
def cluster(address: str, timeout: float = 20) -> Iterator[Any]:
    """Opens a client of a Dask scheduler that has at least one worker."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(_("--scheduler needs Dask: install Kvant with its extra, [cluster]")) from None
    try:
        client = Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            _("cannot reach the Dask scheduler at {address}: {cause}", address=address, cause=error),
            code="network",
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=timeout)
        except TimeoutError:
            raise InputError(
                _("the Dask scheduler at {address} has no workers", address=address), code="network"
            ) from None
        yield client


def _on_worker(task: Callable[[], T], version: str) -> T | InputError:
    """Runs a task on a worker. Bad input comes back as its answer, so that no traceback is logged."""
    if version != code_version():
        return InputError(
            _("a Dask worker runs another version of Kvant; install the same one everywhere"), code="network"
        )
    try:
        return task()
    except InputError as error:
        return error


def _from_worker(future: Any) -> Any:
    try:
        result = future.result()
    except Exception as error:  # Whatever a lost cluster or a worker without Kvant raises.
        raise InputError(
            _("the Dask cluster failed a task: {cause}", cause=repr(error)), code="network"
        ) from None
    if isinstance(result, InputError):
        raise result
    return result
