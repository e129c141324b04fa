"""Prints each page's times as JSON, from its first visit after a day's readings once the worker is idle."""

import json
import subprocess
import sys
import time
from datetime import date

from benchmarks import pages
from benchmarks.site import served
from core import clock
from core.actor import Actor
from core.models import DemoClock, Job
from portal.sweep import pages_are_ready
from tariff.months import pacific


def _wait_for_the_worker() -> None:
    busy = Job.unscoped.filter(state__in=[Job.State.WAITING, Job.State.RUNNING])
    while not pages_are_ready(Actor(clock.now())) or busy.exists():
        time.sleep(0.5)


def measure(code: str, readings: str) -> None:
    with served() as address:
        DemoClock.objects.update(now=pacific(date(2015, 8, 5), 9))
        requests = pages.requests_of(address, code)
        DemoClock.objects.update(now=pacific(date(2015, 8, 6), 9))
        subprocess.run([sys.executable, "manage.py", "import_readings", readings], capture_output=True, check=True)
        _wait_for_the_worker()
        print(json.dumps(pages.timings(requests)))
