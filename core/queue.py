"""The Celery app. A message is only a trigger: the work itself is a row, which the sweeper sends again if need be."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from django.conf import settings
from django.db import transaction

if TYPE_CHECKING:
    from celery import Celery

logger = logging.getLogger(__name__)
_LEFT_ALONE_SECONDS = 5
_failed_at: float | None = None
_probing = threading.Lock()


@cache
def celery_app() -> "Celery":
    from celery import Celery  # slow to import, and most commands send nothing

    options: dict[str, Any] = {"socket_connect_timeout": 2, "socket_timeout": 2, "max_retries": 0}
    if folder := settings.EMBEDDED_QUEUE:
        folder.mkdir(exist_ok=True)
        options = dict.fromkeys(["data_folder_in", "data_folder_out", "control_folder"], str(folder))
        options["polling_interval"] = 0.2
    app = Celery("portal")
    app.conf.update(
        # These two outrank CELERY_BROKER_URL, which Celery would otherwise read for itself in the demo too.
        broker_read_url=settings.BROKER_URL,
        broker_write_url=settings.BROKER_URL,
        broker_transport="core.embedded_queue:Transport" if folder else None,
        broker_transport_options=options,
        broker_connection_max_retries=None,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_prefetch_multiplier=1,
    )
    return app


def _unless_it_just_failed(call: Callable[[], object]) -> None:
    """A frozen broker takes its whole time limit to fail, so one caller at a time finds that out, and seldom."""
    global _failed_at
    if _failed_at is not None and (time.monotonic() < _failed_at + _LEFT_ALONE_SECONDS or _probing.locked()):
        raise ConnectionError("it failed a moment ago")
    with _probing if _failed_at else nullcontext():
        try:
            call()
        except Exception as error:  # the client library's own errors share no base with Celery's
            _failed_at = time.monotonic()
            raise ConnectionError(error) from None
        _failed_at = None


def send(task: str, *args: Any) -> None:
    try:
        _unless_it_just_failed(lambda: celery_app().send_task(task, args))
    except ConnectionError as error:
        logger.warning("The queue did not take %s, so it waits for the sweeper: %s", task, error)


def is_reachable() -> bool:
    def connect() -> None:
        with celery_app().connection_for_write() as broker:
            broker.ensure_connection(max_retries=0, timeout=2)

    try:
        _unless_it_just_failed(connect)
    except ConnectionError:
        return False
    return True


def send_on_commit(task: str, *args: Any) -> None:
    transaction.on_commit(partial(send, task, *args))
