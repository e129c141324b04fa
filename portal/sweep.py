"""Work that comes due with time, or that a fault left undone. Every step is safe to run again."""

import logging
from collections.abc import Callable
from functools import partial

from core import clock, jobs, uploads
from core.actor import Actor
from metering.services import importing
from nominations.services import deadline
from programs.services import due
from reports.services import moved, settling

logger = logging.getLogger(__name__)


def sweep() -> None:
    by = Actor(clock.now())
    steps: list[Callable[[], None]] = [
        jobs.send_again,
        partial(deadline.check_fixed_months, by),
        partial(deadline.send_reminders, by),
        partial(due.bring_up_to_date, by),
        partial(settling.refresh_running_months, by),
        partial(moved.refresh_issued_months, by),
        importing.discard_abandoned,
        uploads.delete_old,
        partial(jobs.forget_old, by.now),
    ]
    for step in steps:
        try:
            step()
        except Exception:
            logger.exception("A step of the sweep failed. The next sweep tries it again.")
