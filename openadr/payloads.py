"""OpenADR 2.0b's XML. A request is read for its few values, and a reply is built as a tree, so text stays text."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any

from lxml import etree
from lxml.builder import ElementMaker

from openadr.models import Device, Signal

VTN_ID = "CBP_PORTAL"  # a client may refuse one that is all lower case
POLL_EVERY = "PT1M"
NAMESPACES = {
    "oadr": "http://openadr.org/oadr-2.0b/2012/07",
    "ei": "http://docs.oasis-open.org/ns/energyinterop/201110",
    "pyld": "http://docs.oasis-open.org/ns/energyinterop/201110/payloads",
    "emix": "http://docs.oasis-open.org/ns/emix/2011/06",
    "xcal": "urn:ietf:params:xml:ns:icalendar-2.0",
    "strm": "urn:ietf:params:xml:ns:icalendar-2.0:stream",
}
_OADR, _EI, _PYLD, _EMIX, _XCAL, _STRM = (ElementMaker(namespace=url, nsmap=NAMESPACES) for url in NAMESPACES.values())
_MARKET = "urn:cbp-portal:capacity-bidding-program"
_SHED = "1.0"  # SIMPLE's levels are 0 for normal, then 1 to 3
OK, INVALID_ID, NOT_RECOGNIZED, INVALID_DATA, NOT_REGISTERED = 200, 452, 453, 454, 463
Element = Any


def read(body: bytes) -> Element:
    """The message inside a payload."""
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
    try:
        root = etree.fromstring(body, parser)
    except etree.XMLSyntaxError as error:
        raise ValueError(f"This is not XML: line {error.lineno}.") from None
    if root.getroottree().docinfo.doctype:
        raise ValueError("The XML has a DOCTYPE, which can bring in entities. OpenADR needs none.")
    if (message := root.find("oadr:oadrSignedObject/*", NAMESPACES)) is None:
        raise ValueError("This is not an oadrPayload of OpenADR 2.0b.")
    return message


def kind(message: Element) -> str:
    return etree.QName(message).localname


def value(within: Element, name: str) -> str:
    return within.findtext(f".//{name}", "", NAMESPACES).strip()


def reply(name: str, *parts: Element) -> bytes:
    message = _OADR(name, {f"{{{NAMESPACES['ei']}}}schemaVersion": "2.0b"}, *parts)
    return etree.tostring(_OADR.oadrPayload(_OADR.oadrSignedObject(message)), xml_declaration=True, encoding="utf-8")


def outcome(request_id: str, code: int = OK, said: str = "OK") -> Element:
    return _EI.eiResponse(_EI.responseCode(str(code)), _EI.responseDescription(said), _PYLD.requestID(request_id))


def ven(device: Device) -> Element:
    return _EI.venID(device.ven_id)


def opt_id(text: str) -> Element:
    return _EI.optID(text)


def registration(device: Device) -> list[Element]:
    transports = _OADR.oadrTransports(_OADR.oadrTransport(_OADR.oadrTransportName("simpleHttp")))
    return [
        *([_EI.registrationID(device.registration_id), ven(device)] if device.registration_id else []),
        _EI.vtnID(VTN_ID),
        _OADR.oadrProfiles(_OADR.oadrProfile(_OADR.oadrProfileName("2.0b"), transports)),
        _OADR.oadrRequestedOadrPollFreq(_XCAL.duration(POLL_EVERY)),
    ]


def cancelled_registration(registration_id: str, device: Device) -> list[Element]:
    return [_EI.registrationID(registration_id), ven(device)]


def _instant(at: datetime) -> str:
    return f"{at.astimezone(UTC):%Y-%m-%dT%H:%M:%S}Z"


def _duration(hours: int) -> Element:
    return _XCAL.duration(_XCAL.duration(f"PT{hours}H"))


def _level(level: str) -> Element:
    return _EI.payloadFloat(_EI.value(level))


def _event(signal: Signal, device: Device, now: datetime) -> Element:
    event = signal.event
    hours, status = (
        event.end_hour - event.start_hour,
        "cancelled" if signal.cancelled else "far" if now < event.start else "active",
    )
    descriptor = _EI.eventDescriptor(
        _EI.eventID(signal.uid),
        _EI.modificationNumber(str(signal.modification)),
        _EI.priority("1"),
        _EI.eiMarketContext(_EMIX.marketContext(_MARKET)),
        _EI.createdDateTime(_instant(signal.modified_at)),
        _EI.eventStatus(status),
        _EI.testEvent("true" if event.test else "false"),
        _EI.vtnComment(f"CBP {str(event).lower()}, {event.hours}"),
    )
    start = _XCAL.dtstart(_XCAL("date-time", _instant(event.start)))
    interval = _EI.interval(_duration(hours), _XCAL.uid(_XCAL.text("0")), _EI.signalPayload(_level(_SHED)))
    simple = _EI.eiEventSignal(
        _STRM.intervals(interval),
        _EI.signalName("SIMPLE"),
        _EI.signalType("level"),
        _EI.signalID(f"{signal.uid}-simple"),
        _EI.currentValue(_level(_SHED if status == "active" else "0.0")),
    )
    period = _EI.eiActivePeriod(_XCAL.properties(start, _duration(hours)), _XCAL.components())
    return _OADR.oadrEvent(
        _EI.eiEvent(descriptor, period, _EI.eiEventSignals(simple), _EI.eiTarget(ven(device))),
        _OADR.oadrResponseRequired("always"),
    )


def distribution(request_id: str, signals: Iterable[Signal], device: Device, now: datetime) -> Sequence[Element]:
    return [_PYLD.requestID(request_id), _EI.vtnID(VTN_ID), *(_event(signal, device, now) for signal in signals)]
