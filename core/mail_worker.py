"""Mail has a worker of its own, a thread beside each Celery worker. Its queue is the outbox, so it needs no broker.

No job can hold a notice back, and no mail server a job.
"""

import logging
import threading
import time

from django.conf import settings
from django.db import close_old_connections, connection

from core import mail

logger = logging.getLogger(__name__)
LOOKS_EVERY_SECONDS = 0.5


def _work() -> None:
    while True:
        try:
            close_old_connections()
            mail.deliver_due()
        except Exception:
            logger.exception("Mail could not be sent. It is tried again.")
            connection.close()
            time.sleep(settings.SWEEP_SECONDS)
        time.sleep(LOOKS_EVERY_SECONDS)


def start(**signal: object) -> None:
    if settings.SENDS_MAIL:
        threading.Thread(target=_work, name="mail", daemon=True).start()
