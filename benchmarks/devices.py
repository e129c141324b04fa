"""A thousand OpenADR devices each poll once a minute, and the server's processor time is counted."""

import subprocess
import time
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import requests
from lxml import etree
from lxml.builder import ElementMaker

from benchmarks.site import server_process
from core import clock, inputs
from core.actor import Actor
from core.models import DemoClock
from enrollment.models import Aggregator
from nominations.services import events
from openadr import devices, payloads, signals
from openadr.models import Signal
from tariff import terms
from tariff.months import pacific

DEVICES, PERIOD_SECONDS, TICKS_A_SECOND = 1000, 60, 100
DAY = date(2015, 7, 30)
EVENT = terms.Event(DAY, 14, 18, terms.Option.DAY_OF, "1-4")
_EI, _PYLD = (ElementMaker(namespace=payloads.NAMESPACES[name]) for name in ("ei", "pyld"))


class Ven(NamedTuple):
    address: str
    ven_id: str

    def send(self, service: str, message: bytes) -> payloads.Element:
        """On a connection of its own, as from nginx."""
        with requests.Session() as session:
            session.trust_env = False
            answer = session.post(f"{self.address}/OpenADR2/Simple/2.0b/{service}", message)
        reply = payloads.read(answer.content)
        if payloads.kind(reply) != "oadrDistributeEvent" and payloads.value(reply, "ei:responseCode") != "200":
            raise SystemExit(f"{service} answered {etree.tostring(reply).decode()}")
        return reply

    def poll(self) -> None:
        """Opts in to whatever it is sent."""
        reply = self.send("OadrPoll", payloads.reply("oadrPoll", _EI.venID(self.ven_id)))
        answers = [
            _EI.eventResponse(
                _EI.responseCode("200"),
                _PYLD.requestID(""),
                _EI.qualifiedEventID(
                    *(_EI(n, payloads.value(each, f"ei:{n}")) for n in ("eventID", "modificationNumber"))
                ),
                _EI.optType("optIn"),
            )
            for each in reply.iterfind("oadr:oadrEvent", payloads.NAMESPACES)
        ]
        if answers:
            created = _PYLD.eiCreatedEvent(payloads.outcome(""), _EI.eventResponses(*answers), _EI.venID(self.ven_id))
            self.send("EiEvent", payloads.reply("oadrCreatedEvent", created))


def _cpu_seconds(pid: int) -> float:
    """Linux's ps counts only whole seconds, and macOS has no /proc."""
    if (stat := Path(f"/proc/{pid}/stat")).exists():
        return sum(map(int, stat.read_text().rpartition(")")[2].split()[11:13])) / TICKS_A_SECOND
    shown = subprocess.run(["ps", "-o", "time=", "-p", str(pid)], capture_output=True, text=True, check=True).stdout
    return sum(float(part) * 60**place for place, part in enumerate(reversed(shown.split(":"))))


def _register(aggregator: Aggregator, address: str) -> list[Ven]:
    by, vens = Actor(clock.now()), []
    sa_ids = list(aggregator.memberships.order_by("sa").values_list("sa", flat=True))
    for n in range(DEVICES):
        device, secret = devices.save(aggregator, f"Device {n}", [sa_ids[n % len(sa_ids)]], "", by)
        signals.register(device, by)
        vens.append(Ven(f"{address}/openadr/{secret}", device.ven_id))
    return vens


def _minute(name: str, vens: list[Ven], pid: int) -> None:
    # The portal's clock moves too, or no poll would be noted.
    DemoClock.objects.update(now=clock.now() + timedelta(seconds=PERIOD_SECONDS))
    used, started, waits = _cpu_seconds(pid), time.perf_counter(), []
    for n, ven in enumerate(vens, 1):
        sent = time.perf_counter()
        ven.poll()
        waits.append((time.perf_counter() - sent) * 1000)
        time.sleep(max(started + n * PERIOD_SECONDS / len(vens) - time.perf_counter(), 0))
    used = _cpu_seconds(pid) - used
    median, p95 = np.percentile(waits, [50, 95])
    print(f"| {name} | {used:.1f} | {used / PERIOD_SECONDS:.1%} | {median:.0f} | {p95:.0f} |", flush=True)


def measure(code: str) -> None:
    DemoClock.objects.create(now=pacific(DAY, 9))
    with server_process("--processes", "1") as (address, pid):
        vens = _register(Aggregator.unscoped.get(code=code), address)
        for ven in vens:
            ven.poll()
        print(f"\n| A minute of {DEVICES:,} devices | Server's CPU, s | Of one core | Median, ms | p95, ms |")
        print("|---|--:|--:|--:|--:|")
        _minute("Nothing has changed", vens, pid)
        inputs.changed()
        _minute("After a change, with no event ahead", vens, pid)
        events.call([EVENT], terms.Trigger.CAISO_AWARD, Actor(clock.now()))
        _minute("Each gets an event and opts in", vens, pid)
        _minute("The minute after that", vens, pid)
        _minute("Nothing has changed, with the event ahead", vens, pid)
    if (opted := Signal.unscoped.filter(opt=Signal.Opt.IN).count()) != DEVICES:
        raise SystemExit(f"Only {opted:,} devices opted in.")
