"""The files in deploy/, run as they are but for their addresses, and with the units' commands in place of systemd."""

import json
import re
import shlex
from contextlib import suppress

import pytest
import requests

from tests.support.nginx import DEPLOY, replaced, start_nginx
from tests.support.object_storage import ObjectStorage
from tests.support.processes import Installation, free_port, staged, stop, wait_for
from tests.support.services import MailServer, Redis
from tests.support.world import STORE

pytestmark = pytest.mark.slow
# Past nginx's own limit of 1 MB on a request.
READINGS = "sa_id,interval_start,kwh,minutes\n" + f"{STORE},2015-07-20T14:00-07:00,7,60\n" * 40_000


def start_unit(host, name, **changes):
    line = re.search(r"^ExecStart=/opt/cbp-portal/bin/(.*)", (DEPLOY / f"{name}.service").read_text(), re.M)[1]
    program, *arguments = shlex.split(replaced(line, **changes))
    return host.start({"cbp-portal": "manage", "celery": "celery"}[program], *arguments, module=True)


def test_the_documented_set_up_serves_over_tls_with_web_and_workers_on_separate_disks(tmp_path, postgres):
    http, https, upstream, bucket = free_port(), free_port(), free_port(), str(tmp_path / "bucket")
    address = f"https://127.0.0.1:{https}"
    storage = {"BACKEND": "tests.support.object_storage.ObjectStorage", "OPTIONS": {"bucket": bucket}}
    with Redis() as redis, MailServer() as mail:
        lines = (DEPLOY / "cbp-portal.env").read_text().splitlines()
        shipped = dict(line.split("=", 1) for line in lines if not line.startswith("#"))
        del shipped["CBP_DATA_DIR"]
        own = {"CBP_BASE_URL": address, "DATABASE_URL": postgres.new_database(), "EMAIL_URL": mail.url}
        own["CELERY_BROKER_URL"] = redis.url
        assert own.keys() <= shipped.keys()
        settings = shipped | own | {"CBP_STORAGE": json.dumps(storage), "CBP_SECRET_KEY": "shared by the hosts " * 3}
        token = staged(tmp_path / "set-up", **settings).scene("august")["staff"]
        with Installation(tmp_path / "web", **settings) as web, Installation(tmp_path / "work", **settings) as work:
            web.env["CBP_PASSWORD"] = "chosen at the terminal"
            web.manage("create_user", "new@example.com", "--aggregator", "ALDER")
            server = start_unit(web, "cbp-web", **{"8000": upstream})
            start_unit(work, "cbp-worker")
            start_unit(work, "cbp-beat")
            client = requests.Session()
            client.trust_env, client.verify = False, str(start_nginx(web, http, https, upstream))

            def ready():
                with suppress(requests.ConnectionError):
                    return client.get(f"{address}/readyz").ok

            def send(path, **fields):
                client.get(address + path)
                fields["csrfmiddlewaretoken"] = client.cookies["csrftoken"]
                return client.post(address + path, fields, headers={"Origin": address})

            def api(method, path, **more):
                headers = {"Authorization": f"Bearer {token}"}
                return client.request(method, f"{address}/api/v1{path}", headers=headers, **more).json()

            wait_for(ready, "nginx and the portal")
            plain = client.get(f"http://127.0.0.1:{http}/sign/a-secret/", allow_redirects=False)
            assert (plain.status_code, plain.headers["Location"]) == (301, "https://127.0.0.1/sign/a-secret/")

            send("/accounts/password/reset/", email="owner@example.com")
            reset = wait_for(lambda: [m for m in mail.received if "/reset/key/" in m.get_content()], "the mail")[0]
            assert reset["From"] == shipped["CBP_MAIL_FROM"]
            assert re.search(r"https://127\.0\.0\.1\S*/accounts/password/reset/key/", reset.get_content())

            home = send("/accounts/login/", login="new@example.com", password=web.env["CBP_PASSWORD"])
            assert (home.url, "Alder Co" in home.text) == (f"{address}/", True)
            assert "max-age" in home.headers["Strict-Transport-Security"]
            assert all(cookie.secure for cookie in client.cookies)
            assert client.get(address + re.search(r'href="(/static/[^"]+)"', home.text)[1]).ok

            job = api("POST", "/readings", files={"file": ("meter.csv", READINGS)})["id"]
            wait_for(lambda: api("GET", f"/jobs/{job}")["state"] in ("done", "failed"), "the job")
            found = api("GET", f"/readings/{STORE}?first_day=2015-07-20&last_day=2015-07-20")["items"]
            assert [each["kwh"] for each in found] == ["7.000"]
            assert ObjectStorage(bucket)._run("SELECT length(content) FROM objects") == [(len(READINGS),)]

            logged = [json.loads(line) for line in server.output().splitlines() if line.startswith("{")]
            assert ("POST", "accounts/login/", 302) in [
                (e.get("method"), e.get("route"), e.get("status")) for e in logged
            ]
            stop(server)
            assert client.get(f"{address}/sign/a-secret/").status_code == 502
            assert not any("a-secret" in (web.folder / log).read_text() for log in ("access.log", "error.log"))
