"""Fifty managers browse, edit and submit while a command corrects every reading of the large program."""

import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import requests

from benchmarks.site import WORKSPACE, Manager, hidden, served, wait_for_the_worker
from enrollment.models import Membership
from nominations.models import Submission

PAUSE_SECONDS = 2


def _work(manager: Manager, code: str, sa_id: str, loading: subprocess.Popen[bytes]) -> list[requests.Response]:
    answers, pauses = [], random.Random(code)

    def then(answer: requests.Response) -> requests.Response:
        answers.append(answer)
        time.sleep(pauses.uniform(0, 2 * PAUSE_SECONDS))
        return answer

    while not answers or loading.poll() is None:
        then(manager.edit(sa_id, len(answers) + 1, hidden(then(manager.open(WORKSPACE)), "state")))
        reviewed = hidden(then(manager.open(f"{WORKSPACE}review/")), "reviewed")
        then(manager.submit(f"{WORKSPACE}review/", {"reviewed": reviewed}))
        for path in ("/", "/portfolio/", f"/sas/{sa_id}/load/", f"/statements/{code}/2015-07/"):
            then(manager.open(path))
    return answers


def measure(readings: str, *codes: str) -> None:
    with served() as address:
        people = [
            (Manager(address, code), code, Membership.unscoped.filter(aggregator__code=code).earliest("sa").sa_id)
            for code in codes
        ]
        wait_for_the_worker()
        started = time.perf_counter()
        command = [sys.executable, "manage.py", "import_readings", readings]
        with (
            subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as loading,
            ThreadPoolExecutor(len(people)) as pool,
        ):
            working = [pool.submit(_work, *person, loading) for person in people]
            status, seconds = loading.wait(), time.perf_counter() - started
    answers = [answer for each in working for answer in each.result()]
    receipts = sum("Your receipt is" in answer.text for answer in answers)
    stored = Submission.unscoped.filter(month="2015-09", aggregator__code__in=codes).count()
    errors = sum(not answer.ok for answer in answers) + abs(stored - receipts) + bool(status)
    waits = [sum(step.elapsed.total_seconds() for step in (*answer.history, answer)) * 1000 for answer in answers]
    median, p95 = np.percentile(waits, [50, 95])
    print(
        f"\n{len(people)} users during an import of {seconds:.0f} s: {len(answers):,} requests, {receipts} receipts, "
        f"{stored} submissions stored, {errors} errors. Median {median:.0f} ms, p95 {p95:,.0f} ms."
    )
    sys.exit(bool(errors))
