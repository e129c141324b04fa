"""Prints each page's times as JSON, from its first visit after a day's readings once the worker is idle."""

import json
import subprocess
import sys
from datetime import date

from benchmarks import pages
from benchmarks.site import served, wait_for_the_worker
from core.models import DemoClock
from tariff.months import pacific


def measure(code: str, readings: str) -> None:
    with served() as address:
        DemoClock.objects.update(now=pacific(date(2015, 8, 5), 9))
        requests = pages.requests_of(address, code)
        DemoClock.objects.update(now=pacific(date(2015, 8, 6), 9))
        subprocess.run([sys.executable, "manage.py", "import_readings", readings], capture_output=True, check=True)
        wait_for_the_worker()
        print(json.dumps(pages.timings(requests)))
