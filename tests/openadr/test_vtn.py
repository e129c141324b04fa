import logging
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from urllib.parse import quote

import pytest
from django.test import Client
from openleadr.messaging import create_message

from enrollment.models import ServiceAgreement
from enrollment.services import departures, numbers
from nominations.services import events
from openadr import devices
from openadr.models import Device
from portal.logs import JsonFormatter, TextFormatter
from tariff.months import pacific
from tests.support.vens import REGISTRATION, Ven, valid
from tests.support.world import EVENT_DAY, MILL, PUMP, STORE, hidden, words

PEM = "-----BEGIN CERTIFICATE-----\nMIEGAAAAAAAA\n-----END CERTIFICATE-----\n"


def told(found):
    return [
        (d["modification_number"], d["event_status"], e["active_period"]["duration"] // timedelta(hours=1))
        for e in found
        for d in [e["event_descriptor"]]
    ]


def correct(w, event, **changes):
    return events.correct(event, replace(event.as_terms(), **changes), event.trigger, "A slip.", w.by)


def test_an_event_is_sent_until_it_is_answered_and_an_opt_in_acknowledges_it(july):
    ven = Ven(july, july.alder, name="PG&E <panel>")
    assert (ven.poll(), ven.kind) == ([], "oadrResponse")
    event = july.call(test=True)
    (sent,) = ven.poll()
    (signal,) = sent["event_signals"]
    assert (signal["signal_name"], signal["intervals"][0]["signal_payload"]) == ("SIMPLE", 1)
    assert (sent["active_period"]["dtstart"], sent["event_descriptor"]["test_event"]) == (pacific(EVENT_DAY, 14), True)
    assert ven.poll() == [sent]
    ven.answer([sent])
    assert (ven.poll(), ven.held()) == ([], [sent])
    assert event.notices.get(aggregator=july.alder).acknowledged_by == "The device “PG&E <panel>”"
    assert "Devices: 1 opted in" in words(july.staff.open("event", event.pk))
    july.travel("2015-07-15 14:00")
    assert told(ven.held()) == [(0, "active", 2)]
    july.travel("2015-07-15 16:00")
    assert ven.held() == []


def test_a_device_gets_only_the_events_that_call_it(july):
    own, store, pump = (Ven(july, july.alder, *sas, name=str(sas)) for sas in ((), [STORE], [PUMP]))
    rival = Ven(july, july.birch)
    event = july.call(option="day-ahead")
    assert [len(each.poll()) for each in (own, store, pump, rival)] == [1, 0, 1, 0]
    rival.answer(pump.held(), "optOut")
    assert rival.code == 452
    rival.send("OadrPoll", "oadrPoll", ven_id=own.device.ven_id)
    assert (rival.kind, rival.code) == ("oadrResponse", 452)
    pump.answer(pump.poll())
    assert event.notices.get().acknowledged_at is None


def test_a_correction_modifies_the_event_and_a_cancellation_stops_once_it_is_answered(july):
    ven, event, other = Ven(july, july.alder), july.call(end=18), july.call(date(2015, 7, 16))
    ven.answer(first := ven.poll())
    event = correct(july, correct(july, event, end_hour=17), end_hour=15)
    changed = ven.poll()
    assert told(changed) == [(1, "far", 1), (0, "far", 2)]
    assert changed[0]["event_descriptor"]["event_id"] == first[0]["event_descriptor"]["event_id"]
    ven.answer(first[:1])
    assert (ven.code, ven.poll()) == (452, changed)
    ven.answer(changed)
    events.cancel(event, "Cooler.", july.by)
    cancelled = ven.poll()
    assert told(cancelled) == [(2, "cancelled", 1), (0, "far", 2)]
    ven.answer(cancelled)
    assert (ven.poll(), told(ven.held())) == ([], [(0, "far", 2)])
    correct(july, event, end_hour=16)
    reinstated = ven.poll()[0]["event_descriptor"]
    assert (reinstated["modification_number"], reinstated["event_id"] in str(first)) == (0, False)
    assert other.notices.get(aggregator=july.alder).acknowledged_at


def test_a_site_that_closes_or_is_taken_off_its_device_gets_a_cancellation(july):
    closing, moved = (Ven(july, july.alder, STORE, name=name) for name in "AB")
    july.call()
    for ven in (closing, moved):
        ven.answer(ven.poll())
        ven.poll()
    devices.save(july.alder, "B", [PUMP], "", july.by, moved.device)
    assert told(moved.poll()) == [(1, "cancelled", 2)]
    departures.set_closed_on(ServiceAgreement.unscoped.get(pk=STORE), date(2015, 7, 10), "Closed.", july.by)
    assert told(closing.poll()) == [(1, "cancelled", 2)]


def test_an_opt_out_shows_relieves_nothing_and_can_be_taken_back(july):
    ven, event = Ven(july, july.alder, STORE, name="Chiller"), july.call()
    assert "Chiller Not sent: it has not polled" in words(july.manager.open("event", event.pk))
    ven.answer(sent := ven.poll())
    choice = {
        "opt_id": "o1",
        "opt_type": "optOut",
        "opt_reason": "emergency",
        "targets": [],
        "created_date_time": datetime.now(UTC),
    }
    ven.send("EiOpt", "oadrCreateOpt", **choice)
    assert ven.code == 453
    ven.send(
        "EiOpt", "oadrCreateOpt", **choice, event_id=sent[0]["event_descriptor"]["event_id"], modification_number=0
    )
    ven.answer(sent)  # as it repeats with every later distribution
    pages = [words(who.open("event", event.pk)) for who in (july.manager, july.staff, july.rival, july.owner)]
    assert ["Opted out" in page for page in pages] == [True, True, False, False]
    assert b'status-bad">Opted out' in july.manager.open("event", event.pk).content
    assert "opted out" in july.mail("alder@example.com")[-1].subject
    assert event.nominations.filter(members__sa=STORE).exists()
    ven.send("EiOpt", "oadrCancelOpt", opt_id="o1")
    assert "Devices: 1 opted in" in words(july.manager.open("event", event.pk))


def test_a_device_that_could_not_take_an_event_acknowledges_nothing(july):
    ven, event = Ven(july, july.alder), july.call()
    ven.answer(ven.poll(), code=460)
    assert "Failed to take it" in words(july.manager.open("event", event.pk))
    assert event.notices.get(aggregator=july.alder).acknowledged_at is None


def test_registration_is_asked_for_again_once_it_is_cancelled_and_reports_are_not_requested(july):
    ven = Ven(july, july.alder)
    assert "report_requests" not in ven.send("EiReport", "oadrRegisterReport", reports=[])
    ven.send("EiRegisterParty", "oadrCreatePartyRegistration", http_pull_model=False, **REGISTRATION)
    assert ven.code == 454
    known = ven.send("EiRegisterParty", "oadrQueryRegistration")["registration_id"]
    for given, code in (("another", 452), (known, 200)):
        ven.send("EiRegisterParty", "oadrCancelPartyRegistration", registration_id=given)
        assert ven.code == code
    july.call()
    assert (ven.poll(), ven.kind, ven.held(), ven.code) == ([], "oadrRequestReregistration", [], 463)


@pytest.mark.parametrize(
    ("service", "content", "status"),
    [
        ("OadrPoll", "", 406),
        ("OadrPoll", "<a>", 406),
        ("OadrPoll", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', 406),
        ("OadrPoll", "<a/>", 406),
        ("OadrPoll", " " * (2**20 + 1), 413),
        ("Nothing", "<a/>", 404),
        ("EiOpt", create_message("oadrPoll", ven_id="x"), 200),
    ],
    ids=range(7),
)
def test_a_bad_request_gets_a_valid_refusal(world, service, content, status):
    ven = Ven(world, world.alder)
    ven.post(service, content)
    assert (ven.status, ven.code >= 400) == (status, True)


def test_an_idle_poll_takes_few_queries(july, django_assert_max_num_queries):
    ven = Ven(july, july.alder)
    july.call()
    ven.answer(ven.poll())
    ven.poll()
    july.travel("2015-07-01 09:01")
    with django_assert_max_num_queries(5):
        assert ven.poll() == []


def test_a_device_is_registered_with_a_secret_shown_once_then_renewed_revoked_and_restored(july):
    assert f"SA {MILL} is not in the portfolio" in words(july.manager.agree("device-new", name="Chiller", sas=MILL))
    july.manager.preview("device-new", name="Chiller", sas=f"{STORE}, {PUMP}")
    assert not Device.unscoped.exists()
    address = july.manager.agree("device-new", name="Chiller", sas=f"{STORE}, {PUMP}").context["address"]
    assert "Another device is named" in words(july.manager.agree("device-new", name="Chiller"))
    pk, query = Device.unscoped.get().pk, create_message("oadrQueryRegistration", request_id="r")

    def status(at):
        return Client().post(f"{at}/EiRegisterParty", query, "application/xml").status_code

    assert address.split("/")[4] not in words(july.manager.open("device", pk)) + words(july.staff.open("audit-log"))
    renewed = july.staff.send("device-renew", pk).context["address"]
    assert (status(address), status(renewed)) == (403, 200)
    july.manager.send("device-revoke", pk, reason="Sold.")
    assert (status(renewed), "is revoked" in words(july.manager.send("device-renew", pk))) == (403, True)
    july.staff.agree("device-restore", pk, reason="Not sold.")
    assert status(renewed) == 200


def test_a_certificate_counts_only_through_a_proxy_that_is_known_to_set_its_header(world, settings):
    world.staff.agree("device-new", aggregator=world.alder.pk, name="Panel", certificate=PEM)
    short = Device.unscoped.get().fingerprint
    assert "Another device has this certificate" in words(
        world.rival.agree("device-new", name="B", certificate=short.lower())
    )
    assert "SHA-1 will not do" in words(world.rival.agree("device-new", name="B", certificate="ab" * 20))

    def status(header):
        query, headers = create_message("oadrQueryRegistration", request_id="r"), {"X-Client-Certificate": header}
        response = Client().post("/OpenADR2/Simple/2.0b/EiRegisterParty", query, "application/xml", headers=headers)
        return valid(response.content) and response.status_code

    assert status(quote(PEM)) == 403
    settings.PROXY_PASSES_CERTIFICATES = True
    assert [status(each) for each in (quote(PEM), short, "", quote(PEM.replace("AAAA", "A")))] == [200, 403, 403, 403]


def test_a_device_follows_a_corrected_sa_number(july):
    ven = Ven(july, july.alder, STORE)
    numbers.renumber(ServiceAgreement.unscoped.get(pk=STORE), "0100000077", "Mistyped.", july.by)
    july.call()
    assert len(ven.poll()) == 1


@pytest.mark.parametrize("formatter", [JsonFormatter(), TextFormatter()])
def test_a_failing_requests_secret_is_not_logged(world, formatter, caplog, monkeypatch):
    ven = Ven(world, world.alder)
    monkeypatch.setattr(devices, "by_secret", lambda secret: 1 / 0)
    Client(raise_request_exception=False).post(f"/openadr/{ven.secret}/OpenADR2/Simple/2.0b/OadrPoll")
    (logged,) = (formatter.format(record) for record in caplog.records if record.levelno == logging.ERROR)
    assert ("/openadr/SECRET/OpenADR2" in logged, ven.secret in logged) == (True, False)


def test_reloading_the_page_of_a_new_address_does_not_replace_it(world):
    ven = Ven(world, world.alder)
    form = {"confirmed": hidden(world.manager.open("device-renew", ven.device.pk), "confirmed")}
    ven.secret = world.manager.send("device-renew", ven.device.pk, **form).context["address"].split("/")[4]
    assert "has already been made" in words(world.manager.send("device-renew", ven.device.pk, **form))
    assert (ven.poll(), ven.status) == ([], 200)


@pytest.mark.parametrize("lost", ["A", "AAAA", "MIEGAAAAAAAA"])
def test_a_certificate_that_lost_a_part_in_pasting_is_refused_in_plain_words(world, lost):
    page = world.manager.agree("device-new", name="Panel", certificate=PEM.replace(f"{lost}\n", "\n"))
    assert ("Part of this certificate is missing" in words(page), Device.unscoped.exists()) == (True, False)
