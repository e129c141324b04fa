"""Registering, changing and revoking devices, and knowing one when it calls."""

import hashlib
import re
import secrets
import ssl
from collections.abc import Sequence
from contextlib import suppress

from core import audit, corrections, tokens
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.locks import in_turn
from enrollment.models import Aggregator, Membership, ServiceAgreement
from openadr.models import Device


def _der(pem: str) -> bytes:
    """A certificate begins with its own length, which shows a paste that lost a line."""
    with suppress(ValueError, IndexError):
        der = ssl.PEM_cert_to_DER_cert(pem)
        start = 2 + der[1] % 128
        if len(der) == start + int.from_bytes(der[2:start]):
            return der
    raise ValueError("Part of this certificate is missing or changed. Paste the whole of it again.")


def fingerprint(text: str) -> str:
    """OpenADR's, which is the last ten bytes of a certificate's SHA-256: from that, the whole SHA-256, or a PEM."""
    if pem := re.search(r"(?s)-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", text):
        digits = hashlib.sha256(_der(pem[0])).hexdigest()
    elif "PRIVATE KEY" in text:
        raise ValueError("This is a private key, which must stay on the device. Give its certificate.")
    else:
        digits = re.sub(r"[\s:-]", "", text.rpartition("=")[2])
    if not re.fullmatch(r"(?i)[0-9a-f]{20}|[0-9a-f]{64}", digits):
        raise ValueError("Give the certificate, its SHA-256, or OpenADR's fingerprint of ten bytes. SHA-1 will not do.")
    return bytes.fromhex(digits[-20:]).hex(":").upper()


def by_secret(secret: str) -> Device | None:
    return Device.unscoped.filter(secret_hash=tokens.hashed(secret), revoked_at=None).first()


def by_certificate(pem: str) -> Device | None:
    try:
        found = pem.startswith("-----BEGIN CERTIFICATE-----") and fingerprint(pem)
    except ValueError:
        return None
    return Device.unscoped.filter(fingerprint=found, revoked_at=None).first() if found else None


def _check_certificate(device: Device) -> None:
    others = Device.unscoped.filter(fingerprint=device.fingerprint, revoked_at=None).exclude(pk=device.pk)
    if device.fingerprint and others.exists():
        said = "Another device has this certificate. If it is not yours, tell the utility."
        raise Refusal(Problem(said, column="certificate"))


def _described(device: Device) -> str:
    sa_ids = list(device.sas.order_by("pk").values_list("pk", flat=True))
    gets = f"every event of {device.aggregator}" if device.whole else f"the events that call SA {', '.join(sa_ids)}"
    known = f"the certificate {device.fingerprint}" if device.fingerprint else "a secret in its address"
    return f"“{device}” gets {gets}. It is known by {known}."


@in_turn()
def save(
    aggregator: Aggregator, name: str, sa_ids: Sequence[str], certificate: str, by: Actor, device: Device | None = None
) -> tuple[Device, str]:
    """With no SA it is the aggregator's own. Returns a new secret, where it needs one and has none."""
    if device:
        device = _live(device)
    was, known = (_described(device), set(device.sas.values_list("pk", flat=True))) if device else ("", set())
    held = set(aggregator.memberships.filter(Membership.touching(by.today, None)).values_list("sa", flat=True))
    refuse_if(
        Problem(f"SA {s} is not in the portfolio of {aggregator}.", column="sas")
        for s in sa_ids
        if s not in held | known
    )
    device = device or Device(aggregator=aggregator, ven_id=f"ven-{secrets.token_hex(8)}", created_at=by.now)
    if Device.unscoped.filter(aggregator=aggregator, name=name, revoked_at=None).exclude(pk=device.pk).exists():
        raise Refusal(Problem(f"Another device is named “{name}”.", column="name"))
    device.name, device.whole, device.fingerprint, device.had_all_at = name, not sa_ids, certificate, None
    device.revision += 1
    _check_certificate(device)
    secret = ""
    if certificate:
        device.secret_hash = ""
    elif not device.secret_hash:
        secret, device.secret_hash = tokens.new_token()
    device.save()
    device.sas.set(ServiceAgreement.unscoped.filter(pk__in=sa_ids))
    if was == (said := _described(device)):
        raise Refusal("The device already says all of this.")
    audit.record(by, "Device changed" if was else "Device registered", said, aggregator=aggregator)
    return device, secret


def _live(device: Device) -> Device:
    device.refresh_from_db()
    if device.revoked_at:
        raise Refusal(f"“{device}” is revoked. Restore it first.")
    return device


@in_turn()
def renew_secret(device: Device, by: Actor) -> str:
    if _live(device).fingerprint:
        raise Refusal(f"“{device}” is known by its certificate, and has no secret.")
    secret, device.secret_hash = tokens.new_token()
    device.save(update_fields=["secret_hash"])
    audit.record(
        by, "Device's address renewed", f"“{device}”: the old one no longer works.", aggregator=device.aggregator
    )
    return secret


@in_turn()
def revoke(device: Device, reason: str, by: Actor) -> str:
    _live(device).revoked_at = by.now
    device.save(update_fields=["revoked_at"])
    said = f"“{device}” is revoked. It gets nothing more, not even the cancellation of an event that it has."
    return corrections.announce(
        by, "Device revoked", said, reason, device.get_absolute_url(), aggregator=device.aggregator
    )


@in_turn()
def restore(device: Device, reason: str, by: Actor) -> str:
    device.refresh_from_db()
    if not device.revoked_at:
        raise Refusal(f"“{device}” is not revoked.")
    _check_certificate(device)
    device.revoked_at = device.had_all_at = None
    device.save(update_fields=["revoked_at", "had_all_at"])
    said = f"“{device}” is restored, with the {'certificate' if device.fingerprint else 'address'} that it had."
    return corrections.announce(
        by, "Device restored", said, reason, device.get_absolute_url(), aggregator=device.aggregator
    )
