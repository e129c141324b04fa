"""Serves the installation that the environment names on August 3, with a signed-in manager for each aggregator."""

import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

import requests
from django.test import Client

from core import clock
from core.actor import Actor
from core.models import DemoClock, Job, Role, User
from enrollment.models import Aggregator
from portal.sweep import pages_are_ready
from tariff.months import pacific

WORKSPACE = "/nominations/2015-09/"


class Manager(requests.Session):
    def __init__(self, address: str, code: str) -> None:
        super().__init__()
        self.address, self.trust_env = address, False
        party = Aggregator.unscoped.get(code=code)
        client = Client()
        client.force_login(User.unscoped.create(email=f"{code.lower()}@example.com", role=Role.MANAGER, party=party))
        self.cookies.update({name: cookie.value for name, cookie in client.cookies.items()})

    def open(self, path: str, **headers: str) -> requests.Response:
        return self.get(self.address + path, headers=headers)

    def submit(self, path: str, data: dict[str, Any], **headers: str) -> requests.Response:
        return self.post(self.address + path, data, headers={"X-CSRFToken": str(self.cookies["csrftoken"]), **headers})

    def edit(self, sa_id: str, kw: int, state: str) -> requests.Response:
        settings = {"nominate": "on", "option": "day-of", "product": "1-4", "expected_kw": kw}
        fields = {f"{sa_id}-{name}": value for name, value in settings.items()}
        return self.submit(f"{WORKSPACE}rows/", {"state": state, "row": sa_id, **fields}, **{"HX-Request": "true"})


def hidden(page: requests.Response, name: str) -> str:
    found = re.search(rf'name="{name}" value="([^"]*)"', page.text)
    return found[1] if found else ""


def wait_for_the_worker() -> None:
    busy = Job.unscoped.filter(state__in=[Job.State.WAITING, Job.State.RUNNING])
    while not pages_are_ready(Actor(clock.now())) or busy.exists():
        time.sleep(0.5)


@contextmanager
def server_process(*flags: str) -> Iterator[tuple[str, int]]:
    """Its address and its process id."""
    DemoClock.objects.get_or_create(defaults={"now": pacific(date(2015, 8, 3), 9)})
    Aggregator.unscoped.update(agreement_effective_on=date(2015, 3, 1))
    command = [sys.executable, "manage.py", "serve", "--port", "0", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            yield re.findall(r"http://[^/]+", server.stdout.readline())[0], server.pid
        finally:
            server.terminate()


@contextmanager
def served() -> Iterator[str]:
    with server_process() as (address, _):
        yield address
