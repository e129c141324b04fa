"""The workers' entry point, as in `celery -A portal.celery worker`."""

import os

import django
from celery.signals import worker_ready
from django.conf import settings

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
django.setup()

from core import jobs, mail, mail_worker, queue  # noqa: E402
from portal import sweep  # noqa: E402

app = queue.celery_app()
app.task(name="run_job")(jobs.run)
app.task(name="deliver_mail")(mail.deliver_due)  # for scripts; the portal leaves mail to its own worker
app.task(name="sweep")(sweep.sweep)
worker_ready.connect(mail_worker.start)
app.conf.beat_scheduler = "celery.beat:Scheduler"  # needs no file: the one entry is due again within seconds
app.conf.beat_schedule = {
    "sweep": {"task": "sweep", "schedule": settings.SWEEP_SECONDS, "options": {"expires": settings.SWEEP_SECONDS}}
}
