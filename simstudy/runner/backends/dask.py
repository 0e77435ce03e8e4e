"""Calls on a Dask cluster: the user's own, one at an address, or one started here."""

import logging
import platform
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any, NamedTuple

from simstudy._support.errors import StudyError, require
from simstudy._support.version import code_digest
from simstudy._support.watch import Call
from simstudy.design.cells import Row
from simstudy.runner.backends.supervisor import Supervisor
from simstudy.runner.backends.worker import OTHER_CODE, Order, Parcel
from simstudy.runner.tasks import Task, TaskResult, compute

# Run in each worker that is started here, since on Ctrl-C it is for the client to stop them.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"
_CONNECT_SECONDS = 5
_WORKER_SECONDS = 3600  # a batch queue can be slow to start the first worker
_LOOK_SECONDS = 0.5  # between two looks for new workers
_MOST_AHEAD = 4096  # calls sent beyond those that keep the present workers busy

_log = logging.getLogger("simstudy")


@contextmanager
def connected(scheduler: Any, jobs: int) -> Iterator["Cluster"]:
    """`scheduler` is an address, a client or a cluster. None means the open client, or else a new cluster."""
    try:
        import distributed
    except ImportError:
        raise StudyError(
            'backend=dask needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    with ExitStack() as stack:
        # Dask logs tracebacks for the same events that get one message here.
        dask_log = logging.getLogger("distributed")
        stack.callback(dask_log.setLevel, dask_log.level)
        dask_log.setLevel(logging.CRITICAL)
        cluster = Cluster(_client(distributed, scheduler, jobs, stack))
        try:
            cluster.wake()
            yield cluster
        except (distributed.KilledWorker, distributed.comm.CommClosedError, CancelledError) as error:
            raise StudyError(
                f"The cluster lost its scheduler or several workers ({type(error).__name__}). "
                "Give the same command again to go on from the saved work."
            ) from error


def _client(distributed: Any, scheduler: Any, jobs: int, stack: ExitStack) -> Any:
    """A client for the scheduler. Only what is opened here is closed with `stack`, and none becomes Dask's default."""
    with suppress(ValueError):  # no client is open
        current = distributed.default_client()
        if current.status == "running" and scheduler in (None, current.scheduler.address):
            scheduler = current  # it has the certificates, if the cluster asks for any
    if isinstance(scheduler, distributed.Client):
        require(scheduler.status == "running", "The Dask client is closed. Give scheduler= an open one.")
        require(not scheduler.asynchronous, "The Dask client is asynchronous. Give scheduler= its cluster.")
        return scheduler
    require(
        scheduler is None or isinstance(scheduler, str) or hasattr(scheduler, "scheduler_address"),
        f"scheduler must be an address, a Dask client or a cluster, not {scheduler!r:.40}.",
    )
    where = stack.enter_context(_local_cluster(distributed, jobs)) if scheduler is None else scheduler
    try:
        return stack.enter_context(distributed.Client(where, timeout=_CONNECT_SECONDS, set_as_default=False))
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        cure = (
            "TLS needs certificates: set them in Dask's config, or give scheduler= a Client that has them."
            if str(scheduler).startswith("tls:")
            else "Check the address, as in tcp://host:8786, and that `dask scheduler` is running."
        )
        raise StudyError(f"Cannot reach a Dask scheduler at {scheduler}. {cure}") from error


def _local_cluster(distributed: Any, jobs: int) -> Any:
    return distributed.LocalCluster(
        n_workers=jobs,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
        preload=[_IGNORE_CTRL_C],
    )


class Cluster:
    """Keeps a changing set of workers busy.

    joblib's Dask back end fixes the number of calls in flight at the start, so workers that join later stand idle.
    """

    def __init__(self, client: Any) -> None:
        self.client = client
        self.threads: dict[str, int] = {}  # by the address of each worker that has been checked
        self.looked = 0.0
        self.finished = 0
        self.parcel: Parcel | None = None
        self.served: set[str] = set()  # the workers that have the parcel
        self.waking: Any = None  # a future, without which an adaptive cluster might stop its first worker

    def wake(self) -> None:
        """Wait until the cluster has a worker."""
        if not self.client.nthreads():
            _log.warning("The scheduler has no workers yet. Waiting up to an hour for one; Ctrl-C stops.")
            # An adaptive cluster starts workers only for a task. This one needs none of our code.
            self.waking = self.client.submit(int, pure=False)
            try:
                self.client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            except TimeoutError:
                raise StudyError(
                    "No worker joined the scheduler. Start one with `dask worker ADDRESS`."
                ) from None
        self.look()

    def look(self) -> None:
        """Count the workers' threads, and check the versions of any worker that is new."""
        threads, self.looked = self.client.nthreads(), time.monotonic()
        if new := [worker for worker in threads if worker not in self.threads]:
            _check_pythons(self.client)
            _check_code(self.client, new)
        self.threads = threads
        if self.parcel and (lacking := list(threads.keys() - self.served)):
            # A worker may die meanwhile. If one lives and lacks the parcel, its task says so.
            for answer in self.client.run(_deliver, self.parcel, workers=lacking, on_error="return").values():
                if isinstance(answer, StudyError):
                    raise answer
            self.served.update(lacking)

    @contextmanager
    def holding(self, parcel: Parcel) -> Iterator[None]:
        self.parcel, self.served = parcel, set()
        try:
            self.look()
            yield
        finally:
            self.parcel = None
            with suppress(Exception):  # what ended the run may have been the loss of the cluster
                self.client.run(_withdraw, parcel.token, on_error="ignore")

    def running(self) -> list[tuple[int, Call, float]]:
        found = self.client.run(_running, self.parcel and self.parcel.token, on_error="ignore")
        return [each for calls in found.values() for each in calls]

    def results(
        self, tasks: Iterable[Task], order: Callable[[Task], Order]
    ) -> Iterator[tuple[Task, Any] | None]:
        """Each task with its future as it is done, and None while waiting."""
        tasks, sent = iter(tasks), dict[Any, Task]()
        try:
            while True:
                if time.monotonic() > self.looked + _LOOK_SECONDS:
                    self.look()
                # An adaptive cluster grows with its queue, so the queue grows as the study proves long.
                room = 2 * max(1, sum(self.threads.values())) + min(self.finished // 8, _MOST_AHEAD)
                for task in islice(tasks, max(0, room - len(sent))):
                    sent[self.client.submit(_work, order(task), pure=False)] = task
                if not sent:
                    return
                if not (ready := [future for future in sent if future.done()]):
                    time.sleep(0.005)  # Dask's `wait` serves only the default client
                    yield None
                    continue
                if any(future.status == "error" for future in ready):
                    self.look()  # a worker that has just joined may be the cause
                good = [future for future in ready if future.status == "finished"]
                results = dict(zip(good, self.client.gather(good), strict=True))
                for future in ready:
                    task, result = sent.pop(future), results.get(future)
                    if isinstance(result, str):
                        self.served.discard(result)
                        self.look()
                        sent[self.client.submit(_work, order(task), pure=False)] = task
                    else:
                        self.finished += 1
                        yield task, _Fetched(result) if result else future
        finally:
            sent.clear()  # Dask cancels a task when its future is dropped


class _Fetched(NamedTuple):
    """Results are fetched together, which saves a round trip for each."""

    value: TaskResult

    def result(self) -> TaskResult:
        return self.value


# On a Dask worker, by each study's token. A user's code runs in a process beside the worker, so that a crash does not
# take the worker with it, and its warnings are not mixed up with those of another thread.
_studies: dict[str, Supervisor | list[Row]] = {}


def _deliver(parcel: Parcel) -> None:
    if parcel.token not in _studies:  # the workers of a cluster may be threads of one process
        _studies[parcel.token] = Supervisor(parcel) if parcel.users else parcel.opened()


def _work(order: Order) -> TaskResult | str:
    """A worker that has not got the parcel yet answers with its address."""
    if (study := _studies.get(order.token)) is None:
        from distributed import get_worker

        return str(get_worker().address)
    return study.run(order) if isinstance(study, Supervisor) else compute(order.on(study))


def _running(token: str) -> list[tuple[int, Call, float]]:
    return study.running() if isinstance(study := _studies.get(token), Supervisor) else []


def _withdraw(token: str) -> None:
    if isinstance(study := _studies.pop(token, None), Supervisor):
        study.close()


def _check_pythons(client: Any) -> None:
    """Refuse another version of Python. This comes before any function is sent, whose bytecode could crash it."""
    found, ours = client.get_versions(), platform.python_version()
    machines = {"The scheduler": found["scheduler"]} | {
        f"The worker at {w}": v for w, v in found["workers"].items()
    }
    for machine, versions in machines.items():
        theirs = versions.get("host", {}).get("python", ours).split(".")
        require(
            theirs[:2] == ours.split(".")[:2],
            f"{machine} runs Python {'.'.join(theirs[:3])}, and this is {ours}. Use one version on every machine.",
        )


def _check_code(client: Any, workers: list[str]) -> None:
    def digest() -> str | None:  # nested, so that it is sent whole to a worker that may lack the package
        try:
            from simstudy._support.version import code_digest
        except ImportError:
            return None
        return code_digest()

    for worker, found in client.run(digest, workers=workers, on_error="ignore").items():
        cause = OTHER_CODE if found else "lacks simstudy. Install it there"
        require(found == code_digest(), f"The worker at {worker} {cause}.")
