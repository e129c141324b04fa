"""The VTN's services over simple HTTP, pull."""

import secrets
from collections.abc import Callable
from urllib.parse import unquote

from django.conf import settings
from django.http import HttpResponse
from django.views.decorators.csrf import csrf_exempt

from core.actor import Actor
from core.web.access import Request, public
from openadr import devices, payloads, signals
from openadr.models import Device, Signal
from openadr.payloads import INVALID_DATA, INVALID_ID, NOT_RECOGNIZED, NOT_REGISTERED, Element, outcome, reply, value

MOST_BYTES = 2**20
_UNKNOWN_EVENT = INVALID_ID, "No event of yours has this eventID and modificationNumber."


class _Call:
    def __init__(self, device: Device, message: Element, by: Actor) -> None:
        self.device, self.message, self.by = device, message, by
        self.request_id = value(message, "pyld:requestID")

    def reply(self, name: str, *parts: Element, result: tuple[int, str] = (payloads.OK, "OK")) -> bytes:
        return reply(name, outcome(self.request_id, *result), *parts)

    def response(self, code: int = payloads.OK, said: str = "OK") -> bytes:
        return self.reply("oadrResponse", payloads.ven(self.device), result=(code, said))

    def events(self, held: list[Signal]) -> list[Element]:
        return list(payloads.distribution(secrets.token_hex(8), held, self.device, self.by.now))


def _whole(text: str) -> int | None:
    return int(text) if text.isascii() and text.isdigit() and len(text) < 10 else None


def _event_named(within: Element) -> tuple[str, int]:
    modification = _whole(value(within, "ei:modificationNumber"))
    return (value(within, "ei:eventID"), modification) if modification is not None else ("", 0)


def _query_registration(call: _Call) -> bytes:
    return call.reply("oadrCreatedPartyRegistration", *payloads.registration(call.device))


def _register(call: _Call) -> bytes:
    asked = [value(call.message, f"oadr:oadr{name}") for name in ("ProfileName", "TransportName", "HttpPullModel")]
    if asked[:2] != ["2.0b", "simpleHttp"] or asked[2] in ("false", "0"):
        refused = INVALID_DATA, "This VTN serves profile 2.0b over simpleHttp, pull only."
        return call.reply("oadrCreatedPartyRegistration", *payloads.registration(call.device), result=refused)
    signals.register(call.device, call.by)
    return _query_registration(call)


def _cancel_registration(call: _Call) -> bytes:
    parts = payloads.cancelled_registration(given := value(call.message, "ei:registrationID"), call.device)
    if not given or given != call.device.registration_id:
        return call.reply(
            "oadrCanceledPartyRegistration", *parts, result=(INVALID_ID, "That is not your registrationID.")
        )
    signals.register(call.device, call.by, registered=False)
    return call.reply("oadrCanceledPartyRegistration", *parts)


def _poll(call: _Call) -> bytes:
    held = signals.poll(call.device, call.by)
    return reply("oadrDistributeEvent", *call.events(held)) if held else call.response()


def _request_events(call: _Call) -> bytes:
    limit = _whole(value(call.message, "pyld:replyLimit")) or None
    return call.reply("oadrDistributeEvent", *call.events(signals.current(call.device, call.by)[:limit]))


def _created_event(call: _Call) -> bytes:
    answers = []
    for each in call.message.iterfind(".//ei:eventResponse", payloads.NAMESPACES):
        if (opt := value(each, "ei:optType")) not in Signal.Opt.values:
            return call.response(INVALID_DATA, "optType is optIn or optOut.")
        answers.append((*_event_named(each), opt if value(each, "ei:responseCode").startswith("2") else ""))
    return call.response() if signals.answer(call.device, answers, call.by) else call.response(*_UNKNOWN_EVENT)


def _create_opt(call: _Call) -> bytes:
    opt_id, opt, result = value(call.message, "ei:optID"), value(call.message, "ei:optType"), (payloads.OK, "OK")
    if not value(call.message, "ei:eventID"):
        result = NOT_RECOGNIZED, "Opt in or out of an event. A schedule is not kept, since it would relieve nothing."
    elif opt not in Signal.Opt.values:
        result = INVALID_DATA, "optType is optIn or optOut."
    elif not signals.choose(call.device, *_event_named(call.message), opt, opt_id, call.by):
        result = _UNKNOWN_EVENT
    return call.reply("oadrCreatedOpt", payloads.opt_id(opt_id), result=result)


def _cancel_opt(call: _Call) -> bytes:
    signals.take_back(call.device, opt_id := value(call.message, "ei:optID"), call.by)
    return call.reply("oadrCanceledOpt", payloads.opt_id(opt_id))


# No report is ever requested: readings come from the utility's meters.
_SERVICES: dict[str, dict[str, Callable[[_Call], bytes]]] = {
    "EiRegisterParty": {
        "oadrQueryRegistration": _query_registration,
        "oadrCreatePartyRegistration": _register,
        "oadrCancelPartyRegistration": _cancel_registration,
        "oadrResponse": _Call.response,
    },
    "EiReport": {
        "oadrRegisterReport": lambda call: call.reply("oadrRegisteredReport", payloads.ven(call.device)),
        "oadrUpdateReport": lambda call: call.reply("oadrUpdatedReport", payloads.ven(call.device)),
        **dict.fromkeys(["oadrRegisteredReport", "oadrCreatedReport", "oadrCanceledReport"], _Call.response),
    },
    "OadrPoll": {"oadrPoll": _poll},
    "EiEvent": {"oadrRequestEvent": _request_events, "oadrCreatedEvent": _created_event},
    "EiOpt": {"oadrCreateOpt": _create_opt, "oadrCancelOpt": _cancel_opt},
}


def _answer(service: str, call: _Call) -> bytes:
    if (act := _SERVICES[service].get(payloads.kind(call.message))) is None:
        return call.response(NOT_RECOGNIZED, f"{service} takes {', '.join(_SERVICES[service])}.")
    if service == "EiRegisterParty":
        return act(call)
    if not call.device.registration_id:
        if act is _poll:
            return reply("oadrRequestReregistration", payloads.ven(call.device))
        return call.response(NOT_REGISTERED, "Register first.")
    # The first venID is the sender's, except in a report, which may name none of its own.
    if service != "EiReport" and value(call.message, "ei:venID") != call.device.ven_id:
        return call.response(INVALID_ID, "That is not the venID that you were given.")
    return act(call)


def _refused(status: int, code: int, said: str) -> HttpResponse:
    """Never an empty body, on which some clients fail."""
    return HttpResponse(reply("oadrResponse", outcome("", code, said)), "application/xml", status=status)


@public
@csrf_exempt
def serve(request: Request, service: str, secret: str = "") -> HttpResponse:
    certificate = request.headers.get("X-Client-Certificate", "") if settings.PROXY_PASSES_CERTIFICATES else ""
    if (device := devices.by_secret(secret) if secret else devices.by_certificate(unquote(certificate))) is None:
        return _refused(403, NOT_REGISTERED, "No device has this address or certificate, or it was revoked.")
    if request.method != "POST":
        refused = _refused(405, NOT_RECOGNIZED, "OpenADR's services take a POST.")
        refused["Allow"] = "POST"
        return refused
    if service not in _SERVICES:
        return _refused(404, NOT_RECOGNIZED, f"The services are {', '.join(_SERVICES)}.")
    if len(body := request.read(MOST_BYTES + 1)) > MOST_BYTES:
        return _refused(413, INVALID_DATA, "A message may have 1 MiB at most.")
    try:
        message = payloads.read(body)
    except ValueError as error:
        return _refused(406, INVALID_DATA, str(error))
    call = _Call(device, message, Actor(request.now, name=f"The device “{device}”"))
    return HttpResponse(_answer(service, call), "application/xml")
