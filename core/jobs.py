"""Long work. A job is a row with a lease, so that a worker's death loses nothing. Handlers are safe to run twice."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.db import DatabaseError, InterfaceError, OperationalError, connection
from django.db.models import F, QuerySet
from django.utils.module_loading import import_string

from core import clock, queue
from core.actor import Actor
from core.errors import Refusal
from core.models import Job

logger = logging.getLogger(__name__)

MOST_ATTEMPTS = 5
Progress = Callable[[float, str], None]
# Takes the actor, a Progress and the job's arguments, and returns the job's result.
Handler = Callable[..., dict[str, Any]]


def no_progress(done: float, step: str) -> None:
    pass


def part_of(progress: Progress, start: float, end: float) -> Progress:
    return lambda done, step: progress(start + (end - start) * done, step)


def _lease() -> datetime:
    return clock.wall_time() + timedelta(seconds=settings.JOB_LEASE_SECONDS)


def handler_name(handler: Handler) -> str:
    return f"{handler.__module__}.{handler.__name__}"


def enqueue(handler: Handler, title: str, by: Actor, **arguments: Any) -> Job:
    job = Job.unscoped.create(
        handler=handler_name(handler),
        title=title[:200],
        arguments=arguments,
        user=by.user,
        created_at=by.now,
        lease_until=clock.wall_time(),
    )
    queue.send_on_commit("run_job", job.pk)
    return job


def _claimable() -> QuerySet[Job]:
    return Job.unscoped.filter(state__in=Job.UNFINISHED, lease_until__lte=clock.wall_time())


def send_again() -> None:
    """Triggers every job that no worker holds: its message was lost, or its worker died."""
    for job_id in _claimable().values_list("pk", flat=True):
        queue.send("run_job", job_id)


def forget_old(now: datetime) -> None:
    """Deletes finished jobs that no user started, and so that nobody looks at."""
    Job.unscoped.filter(user=None, created_at__lt=now - timedelta(days=1)).exclude(state__in=Job.UNFINISHED).delete()


def run(job_id: int) -> None:
    job = _claimable().filter(pk=job_id).first()
    claim = {"state": Job.State.RUNNING, "lease_until": _lease(), "attempts": F("attempts") + 1}
    if job is None or not _claimable().filter(pk=job_id, attempts=job.attempts).update(**claim):
        return
    held = Job.unscoped.filter(pk=job_id, attempts=job.attempts + 1)
    try:
        if job.attempts >= MOST_ATTEMPTS:
            raise Refusal(f"The job was interrupted {MOST_ATTEMPTS} times, so it was given up. Nothing was changed.")
        with _heartbeat(held) as progress:
            result = import_string(job.handler)(Actor(clock.now(), job.user), progress, **job.arguments)
    except Refusal as refusal:
        held.update(state=Job.State.FAILED, problems=[asdict(problem) for problem in refusal.problems])
    except (OperationalError, InterfaceError):
        logger.exception("Job %s lost the database. It runs again when its lease ends.", job_id)
    except Exception:
        logger.exception("Job %s failed.", job_id)
        fault = "The portal met a fault of its own, and nothing was changed. The server's log has the details."
        held.update(state=Job.State.FAILED, problems=[{"message": fault}])
    else:
        held.update(state=Job.State.DONE, percent=100, step="", result=result)
        logger.info("Job %s is done.", job_id, extra={"facts": {"job": job_id, "handler": job.handler}})


@contextmanager
def _heartbeat(held: QuerySet[Job]) -> Iterator[Progress]:
    """Writes progress and renews the lease from a thread, whose connection is outside the handler's transactions."""
    latest: dict[str, Any] = {}
    finished = threading.Event()

    def beat() -> None:
        while not finished.wait(0.5):
            try:
                held.update(lease_until=_lease(), **latest)
            except (DatabaseError, InterfaceError):
                connection.close()
        connection.close()

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield lambda done, step: latest.update(percent=min(int(done * 100), 99), step=step[:200])
    finally:
        finished.set()
        thread.join()
