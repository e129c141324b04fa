"""openleadr's client against a served portal. It judges events by the wall clock, so the season is next year's."""

import subprocess
from contextlib import suppress

import pytest
import requests

from tests.support.nginx import self_signed, start_nginx
from tests.support.processes import free_port, staged, wait_for
from tests.support.vens import RealClient, valid


def told(events):
    return [(d["modification_number"], d["event_status"]) for d in (event["event_descriptor"] for event in events)]


@pytest.mark.slow
def test_it_registers_opts_in_and_sees_a_correction_and_a_cancellation(tmp_path):
    with staged(tmp_path) as portal:
        paths, address = portal.scene("devices_next_july"), portal.serve("serve")
        with RealClient(address + paths["ALDER"]) as own, RealClient(address + paths["BIRCH"]) as rival:
            assert (bool(own.client.registration_id), own.poll()) == (True, [])
            portal.scene("call_next_july")
            assert told(own.poll()) == [(0, "far"), (0, "far")]
            assert portal.scene("rows", "nominations.EventNotice", "acknowledged_by") == [["The device “ALDER”"]] * 2
            portal.scene("change_first_event", "correct")
            assert told(changed := own.poll()) == [(1, "far")]
            assert changed[0]["active_period"]["duration"].seconds == 3600
            portal.scene("change_first_event", "cancel")
            assert (told(own.poll()), own.poll()) == ([(2, "cancelled")], [])
            own.run(own.client.sync_events())
            assert portal.scene("rows", "openadr.Signal", "opt") == [[""], ["optIn"]]
            kept = own.heard[1]["event_descriptor"]["event_id"]
            assert own.run(own.client.create_opt("optOut", "emergency", [], event_id=kept, modification_number=0))
            assert portal.scene("rows", "openadr.Signal", "opt") == [[""], ["optOut"]]
            assert (rival.poll(), rival.heard, bool(rival.client.registration_id)) == ([], [], True)
            assert {valid(xml)[1].get("response", {}).get("response_code") for xml in own.replies} == {200, None}
        assert paths["ALDER"].split("/")[2] not in portal.server.output()


@pytest.mark.slow
def test_a_certificate_is_known_through_the_shipped_nginx_file_and_its_header_alone_is_not(tmp_path):
    https, devices, upstream = free_port(), free_port(), free_port()
    settings = {"CBP_BASE_URL": f"https://127.0.0.1:{https}", "CBP_PROXY_PASSES_CERTIFICATES": "true"}
    with staged(tmp_path, **settings) as portal:
        (cert, key), (other, other_key) = (self_signed(tmp_path, name) for name in ("ven", "stranger"))
        shown = subprocess.run(
            ["openssl", "x509", "-in", cert, "-noout", "-fingerprint", "-sha256"],
            check=True,
            capture_output=True,
            text=True,
        )
        portal.scene("devices_next_july", shown.stdout)
        portal.scene("call_next_july")
        portal.start("serve", "--port", upstream)
        session = requests.Session()
        session.trust_env, session.verify = False, str(start_nginx(portal, free_port(), https, upstream, devices))

        def ready():
            with suppress(requests.ConnectionError):
                return session.get(f"https://127.0.0.1:{https}/readyz").ok

        wait_for(ready, "nginx and the portal")
        path = "/OpenADR2/Simple/2.0b"
        with RealClient(f"https://127.0.0.1:{devices}{path}", cert=cert, key=key, ca_file=session.verify) as own:
            assert told(own.heard) == [(0, "far"), (0, "far")]
        headers = {"X-Client-Certificate": requests.utils.quote(cert.read_text())}
        for port, shows in ((https, None), (devices, None), (devices, (other, other_key))):
            assert (
                session.post(f"https://127.0.0.1:{port}{path}/OadrPoll", headers=headers, cert=shows).status_code == 403
            )
