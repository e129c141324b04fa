"""Real servers and workers, struck at the worst moment."""

import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from portal import serving
from tests.support.processes import staged, wait_for
from tests.support.services import MailServer, Redis
from tests.support.world import STORE

pytestmark = pytest.mark.slow
BEFORE_PUBLISHING = "metering.services.importing.publish"  # every reading is staged
WHILE_ISSUING = "reports.services.ledger.post_statement"  # one statement is saved, and not its ledger entry
READINGS = "sa_id,interval_start,kwh\n" + "".join(f"{STORE},2015-07-20T14:{m:02}-07:00,7\n" for m in (0, 15, 30, 45))
EVENT = {
    "date": "2015-07-01",
    "start_hour": 14,
    "end_hour": 16,
    "option": "day-of",
    "products": ["1-4"],
    "trigger": "heat_rate",
}
JULY_TOTAL = "1711.10"


class Running:
    """A served installation. With a broker it has two workers and a scheduler; without, the embedded worker."""

    def __init__(self, portal, scene, gate="", real_clock=False):
        self.portal, self.tokens = portal, portal.scene(scene)
        portal.env["CBP_TEST_GATE"] = gate
        self.address = portal.serve("serve", *["--settings", "portal.settings"] * real_clock)
        self.http = requests.Session()
        self.http.trust_env = False
        celery = "celery", "--app", "portal.celery"
        if "CELERY_BROKER_URL" in portal.env:
            options = "worker", "--concurrency", 1, "--hostname"
            self.workers = [portal.start(*celery, *options, name, module=True) for name in ("one", "two")]
            portal.start(*celery, "beat", module=True)

    def get(self, path):
        return self.http.get(self.address + path, timeout=60)

    def api(self, method, path, who="staff", **more):
        headers = {"Authorization": f"Bearer {self.tokens[who]}"}
        answer = self.http.request(method, f"{self.address}/api/v1{path}", headers=headers, **more)
        assert answer.ok, answer.text
        return answer.json()

    def upload(self):
        return self.api("POST", "/readings", files={"file": ("meter.csv", READINGS)})["id"]

    def readings(self):
        return [
            each["kwh"]
            for each in self.api("GET", f"/readings/{STORE}?first_day=2015-07-20&last_day=2015-07-20")["items"]
        ]

    def finish(self, job):
        wait_for(lambda: self.api("GET", f"/jobs/{job}")["state"] in ("done", "failed"), "the job")
        assert self.api("GET", f"/jobs/{job}")["problems"] == []

    def has_loaded_once(self):
        assert self.readings() == ["7.000"] * 4
        imports = self.portal.scene("rows", "metering.ReadingImport", "file_name", "sequence")
        assert sum(name == "meter.csv" and sequence is not None for name, sequence in imports) == 1

    def has_issued_once(self):
        issued = self.portal.json("statements", "2015-07")
        assert [(each["aggregator"], each["revision"]) for each in issued] == [("ALDER", 1), ("BIRCH", 1)]
        assert JULY_TOTAL in [line["total"] for line in self.api("GET", "/statements/ALDER/2015-07")["nominations"]]
        entries = self.portal.scene("rows", "reports.LedgerEntry", "amount")
        assert [amount for (amount,) in entries] == [each["total"] for each in issued]


@pytest.fixture
def redis():
    with Redis() as server:
        yield server


@pytest.fixture
def on_redis(postgres, redis):
    return {"DATABASE_URL": postgres.new_database(), "CELERY_BROKER_URL": redis.url}


@pytest.fixture(params=["embedded", "redis"])
def services(request):
    return request.getfixturevalue("on_redis") if request.param == "redis" else {}


def test_kill_9_during_an_import(tmp_path, services):
    with staged(tmp_path, **services) as portal:
        running = Running(portal, "august", gate=BEFORE_PUBLISHING)
        job, worker = running.upload(), portal.held()
        assert running.readings() == []
        os.kill(worker, signal.SIGKILL)
        running.finish(job)
        running.has_loaded_once()


def test_kill_9_during_a_settlement(tmp_path, services):
    with staged(tmp_path, **services) as portal:
        running = Running(portal, "august", gate=WHILE_ISSUING)
        job, worker = portal.scene("issue_july_later"), portal.held()
        assert portal.json("statements", "2015-07") == []
        os.kill(worker, signal.SIGKILL)
        running.finish(job)
        running.has_issued_once()


def test_a_month_fans_out_over_two_workers(tmp_path, on_redis):
    """One worker is held while it settles one aggregator, so only the other can have done the rest."""
    with staged(tmp_path, **on_redis) as portal:
        running = Running(portal, "august", gate="reports.services.settling.compute")
        portal.held()
        running.finish(portal.scene("issue_july_later"))
        running.finish(running.upload())
        portal.release()
        wait_for(lambda: {state for (state,) in portal.scene("rows", "core.Job", "state")} == {"done"}, "every job")
        running.has_issued_once()
        running.has_loaded_once()
        assert running.get("/readyz").json() == {"database": "ok", "broker": "ok"}


def test_redis_down_then_back(tmp_path, on_redis, redis):
    with staged(tmp_path, **on_redis) as portal:
        running = Running(portal, "august")
        running.finish(portal.scene("issue_july_later"))
        redis.stop()
        job = running.upload()
        assert running.get("/readyz").json() == {"database": "ok", "broker": "unreachable"}
        assert running.readings() == []
        redis.start()
        running.finish(job)
        running.has_loaded_once()


@pytest.mark.parametrize("gate", [BEFORE_PUBLISHING, WHILE_ISSUING])
def test_the_database_connection_drops(tmp_path, on_redis, postgres, gate):
    with staged(tmp_path, **on_redis) as portal:
        running = Running(portal, "august", gate=gate, real_clock=True)  # the demo's is in the database
        job = running.upload() if gate == BEFORE_PUBLISHING else portal.scene("issue_july_later")
        portal.held()
        postgres.stop()
        try:
            assert (running.get("/healthz").status_code, running.get("/readyz").status_code) == (200, 503)
            portal.release()
        finally:
            postgres.start()
        running.finish(job)
        running.has_loaded_once() if gate == BEFORE_PUBLISHING else running.has_issued_once()


def test_an_event_notice_reaches_a_mail_server_that_was_down(tmp_path):
    server = MailServer()
    with staged(tmp_path, EMAIL_URL=server.url) as portal:
        running = Running(portal, "july")
        running.api("POST", "/events", json=EVENT)

        def notices(*fields):
            return [rest for topic, *rest in portal.scene("rows", "core.Mail", "topic", *fields) if "event" in topic]

        wait_for(lambda: all(error for (error,) in notices("error")), "every notice to fail")
        with server:
            wait_for(lambda: all(sent for (sent,) in notices("sent_at")), "every notice to be sent")
        expected = notices("to", "subject")
        received = [[mail["To"], mail["Subject"].strip()] for mail in server.received]
        assert sorted(each for each in received if each in expected) == sorted(expected)
        assert {"alder@example.com", "alder@text.example.com", "birch@example.com"} <= {to for to, _ in expected}
        texted = next(mail for mail in server.received if mail["To"] == "alder@text.example.com")
        assert "14:00" in texted.get_content()


def test_a_notice_leaves_while_every_worker_is_busy(tmp_path, services):
    with (
        MailServer() as server,
        staged(tmp_path, EMAIL_URL=server.url, CBP_TEST_GATE_HOLDS="all", **services) as portal,
    ):
        running = Running(portal, "july", gate=BEFORE_PUBLISHING)
        jobs = [running.upload() for _ in range(4)]
        portal.held()
        wait_for(lambda: len(list(tmp_path.glob("waiting-*"))) >= (2 if services else 3), "every worker to be held")
        running.api("POST", "/events", json=EVENT)
        wait_for(lambda: any(mail["To"] == "alder@text.example.com" for mail in server.received), "the notice")
        assert "done" not in {running.api("GET", f"/jobs/{job}")["state"] for job in jobs}


def test_a_silent_mail_server_holds_no_job(tmp_path, services):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"smtp://127.0.0.1:{silent.getsockname()[1]}"
        with staged(tmp_path, EMAIL_URL=address, CBP_TEST_MAIL_TIMEOUT="600", **services) as portal:
            running = Running(portal, "july")
            running.api("POST", "/events", json=EVENT)
            silent.settimeout(120)
            with silent.accept()[0]:
                for _ in range(4):
                    running.finish(running.upload())


def test_a_frozen_redis_hangs_no_page(tmp_path, on_redis, redis):
    with staged(tmp_path, **on_redis) as portal:
        running = Running(portal, "august")
        running.finish(portal.scene("issue_july_later"))
        redis.process.send_signal(signal.SIGSTOP)
        with ThreadPoolExecutor(2 * serving.THREADS) as visitors:
            calls = [visitors.submit(running.get, "/readyz") for _ in range(serving.THREADS)]
            uploads = [visitors.submit(running.upload) for _ in range(serving.THREADS)]
            try:
                assert running.get("/healthz").status_code == 200
                assert {call.result(60).json()["broker"] for call in calls} == {"unreachable"}
                jobs = [upload.result(60) for upload in uploads]
            finally:
                redis.process.send_signal(signal.SIGCONT)
        for job in jobs:
            running.finish(job)
        assert running.readings() == ["7.000"] * 4
