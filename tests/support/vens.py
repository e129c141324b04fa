"""Devices for tests: one that calls the view directly with openleadr's messages, and openleadr's own client."""

import asyncio
from contextlib import ExitStack
from functools import cache
from importlib.resources import files

from django.test import Client
from lxml import etree
from openleadr import OpenADRClient
from openleadr.messaging import create_message, parse_message

from openadr import devices

REGISTRATION = {"profile_name": "2.0b", "transport_name": "simpleHttp", "report_only": False, "xml_signature": False}


@cache
def _schema():
    return etree.XMLSchema(etree.parse(str(files("openleadr") / "schema" / "oadr_20b.xsd")))


def valid(xml):
    _schema().assertValid(etree.fromstring(xml))
    return parse_message(xml)


class Ven:
    """Every reply that it gets is validated against the XSDs."""

    def __init__(self, w, aggregator, *sa_ids, name="Controller"):
        self.device, self.secret = devices.save(aggregator, name, sa_ids, "", w.by)
        self.send(
            "EiRegisterParty", "oadrCreatePartyRegistration", ven_name="VEN", http_pull_model=True, **REGISTRATION
        )

    def post(self, service, content):
        response = Client().post(f"/openadr/{self.secret}/OpenADR2/Simple/2.0b/{service}", content, "application/xml")
        self.status, (self.kind, payload) = response.status_code, valid(response.content)
        self.code = payload.get("response", {}).get("response_code")
        return payload

    def send(self, service, kind, **payload):
        return self.post(service, create_message(kind, **{"request_id": "r1", "ven_id": self.device.ven_id} | payload))

    def poll(self):
        return self.send("OadrPoll", "oadrPoll").get("events", [])

    def held(self):
        return self.send("EiEvent", "oadrRequestEvent").get("events", [])

    def answer(self, events, opt="optIn", code=200):
        ok = {"response_code": 200, "response_description": "OK", "request_id": "r1"}
        answers = [ok | event["event_descriptor"] | {"opt_type": opt, "response_code": code} for event in events]
        self.send("EiEvent", "oadrCreatedEvent", response=ok, event_responses=answers)


class RealClient(ExitStack):
    """Its own timer is stopped, and the test says when it polls."""

    def __init__(self, address, **options):
        super().__init__()
        self.run, self.heard = self.enter_context(asyncio.Runner()).run, []
        self.client = OpenADRClient("A test", address, allow_jitter=False, show_fingerprint=False, **options)
        for handler in ("on_event", "on_update_event"):
            self.client.add_handler(handler, self._hear)
        self.replies = []
        self.client.add_hook("after_receive_xml", self._keep)
        self.run(self.client.run())
        self.callback(lambda: self.run(self.client.stop()) if self.client.registration_id else None)
        if self.client.scheduler.running:
            self.client.scheduler.pause()

    async def _hear(self, event):
        self.heard.append(event)
        return "optIn"

    async def _keep(self, xml):
        self.replies.append(xml.encode())

    def poll(self):
        """Returns the events that were news to it."""
        before = len(self.heard)
        self.run(self.client._poll())
        return self.heard[before:]
