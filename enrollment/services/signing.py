"""The customer's signature on Form 79-1075: by link, in the portal, or on paper."""

import hashlib
from datetime import date, timedelta
from functools import partial

from django.urls import reverse

from core import accounts, audit, dead_links, mail, tokens
from core.actor import Actor
from core.dead_links import DeadLink
from core.errors import Refusal
from core.locks import in_turn
from core.models import Invitation, Role, Upload, User
from core.models.mail import SIGNING
from core.rulebook import rulebook
from enrollment import form_79_1075
from enrollment.models import Action, Departure, Membership, Notice, NoticeLine, Signing
from enrollment.services import portfolio
from tariff import deadlines
from tariff.months import pacific_date, spoken

LINK_LASTS = timedelta(days=14)
PAPER_BYTES = 20 * 2**20
PAPER_STARTS = (b"%PDF", b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*")


def customer_link(part: Signing) -> str:
    return reverse("signing", args=[part.pk])


def unsigned_lines(part: Signing) -> list[NoticeLine]:
    """Only while the customer holds the SA."""
    return list(part.lines.filter(status=NoticeLine.Status.UNSIGNED, sa__customer=part.customer_id).order_by("pk"))


def _unsigned_parts(notice: Notice) -> list[Signing]:
    parts = list(notice.signings.filter(lines__status=NoticeLine.Status.UNSIGNED).distinct())
    if not parts:
        raise Refusal(f"{notice} is no longer waiting for a signature.")
    if not (parts := [part for part in parts if unsigned_lines(part)]):
        raise Refusal(f"The customer that {notice} asks no longer holds its SAs. Cancel it, and file a new one.")
    return parts


def send_link(part: Signing, by: Actor) -> None:
    """To the register's contact. Only where there is none, to the address that the aggregator gave."""
    _send_link(part, by.user, by)


def _spend_link(part: Signing) -> None:
    for token_hash, sent_to in Signing.unscoped.filter(pk=part.pk).values_list("token_hash", "link_sent_to"):
        dead_links.spend(token_hash, f"{SIGNING}{part.pk}", sent_to)


def _send_link(part: Signing, sender: User | None, by: Actor) -> None:
    notice, customer = part.notice, part.customer
    _spend_link(part)
    token, part.token_hash = tokens.new_token()
    part.link_sent_to, part.link_verified = customer.email or notice.given_email, bool(customer.email)
    part.link_expires_at = by.now + LINK_LASTS
    part.link_sent_by = sender
    part.save()
    subject = f"{notice.aggregator} asks for your signature"
    said = f"{notice.aggregator} filed a notice about your service agreements in the Capacity Bidding Program."
    link = mail.absolute(reverse("sign", args=[token]))
    body = f"{said}\nRead it, then sign or decline. The link works once, for {LINK_LASTS.days} days:\n\n{link}\n"
    mail.withdraw([topic := f"{SIGNING}{part.pk}"], "A newer link replaced it.")
    mail.send([part.link_sent_to], subject, body, by, customer if part.link_verified else None, topic)
    mail.post(customer, subject, said, customer_link(part), by)


@in_turn()
def send_again(notice: Notice, by: Actor) -> None:
    for part in _unsigned_parts(notice):
        send_link(part, by)
    audit.record(by, "Signing link sent again", f"{notice}.", aggregator=notice.aggregator)


def signing_for(token: str, by: Actor) -> Signing:
    part = Signing.unscoped.filter(token_hash=tokens.hashed(token), link_expires_at__gt=by.now).first()
    if part is None or not unsigned_lines(part) or part.link_is_stopped:
        raise _why_dead(token, by)
    return part


def _why_dead(token: str, by: Actor) -> DeadLink:
    spent = dead_links.spent(token, SIGNING)
    which = {"pk": spent.subject.removeprefix(SIGNING)} if spent else {"token_hash": tokens.hashed(token)}
    if (part := Signing.unscoped.filter(**which).first()) is None:
        return dead_links.unknown("your aggregator")
    if part.link_is_stopped or (spent and spent.sent_to != part.link_sent_to):
        return DeadLink(
            "This link was withdrawn", "It went to an address that is no longer in use. Ask the aggregator."
        )
    if part.signed_at:
        why = f"This link has been used: the notice was signed on {spoken(pacific_date(part.signed_at))}"
        if invitation := part.link_verified and accounts.invitation_to(part.link_sent_to, part.customer):
            advice = "To see it again you need an account. A link to choose a password can go to the same address."
            return DeadLink(why, advice, partial(accounts.renew, invitation, by))
        return DeadLink(why, "Sign in to see it, or ask the aggregator for a copy.", ways_on=dead_links.SIGN_IN)
    if not unsigned_lines(part):
        declined = part.lines.filter(status=NoticeLine.Status.DECLINED).exists()
        why = (
            "This link has been used: the notice was declined"
            if declined
            else "This notice no longer asks for a signature"
        )
        return DeadLink(why, "Nothing has changed. If you do want to sign, ask the aggregator to file a new notice.")
    why = "A newer link has replaced this one" if spent else "This link has expired"
    return DeadLink(why, "The notice still waits. A new link can go to the same address.", partial(_renew, part, by))


@in_turn()
def _renew(part: Signing, by: Actor) -> None:
    part = Signing.unscoped.get(pk=part.pk)
    _still_unsigned(part)
    if part.link_expires_at:
        dead_links.check_not_just_sent(part.link_expires_at - LINK_LASTS, by)
    _send_link(part, part.link_sent_by, by)
    audit.record(
        by, "Signing link sent again", f"{part.notice}, as its reader asked.", aggregator=part.notice.aggregator
    )


def just_signed(pk: int) -> Signing:
    if (part := Signing.unscoped.filter(pk=pk).first()) is None or part.link_is_stopped:
        advice = "It is shown for an hour after signing. Sign in, or ask the aggregator for a copy of the form."
        raise DeadLink("This page has expired", advice, ways_on=dead_links.SIGN_IN)
    return part


def invitation_of_signer(part: Signing, by: Actor) -> Invitation | None:
    """Signing by a link to the register's contact shows, as an invitation's own link would, whose mailbox it is."""
    invitation = (
        accounts.invitation_to(part.link_sent_to, part.customer) if part.method == Signing.Method.LINK else None
    )
    return invitation if invitation and by.now < invitation.expires_at else None


def deletion_last_day(received_on: date) -> date:
    return deadlines.last_day_in_portfolio(rulebook().for_day(received_on), received_on)


def leaving_sooner(part: Signing, today: date) -> list[tuple[str, date]]:
    """The SAs to be deleted whose last day is already earlier than a deletion would make it."""
    sa_ids = [line.sa_id for line in unsigned_lines(part) if line.action == Action.DELETE]
    held = Membership.unscoped.filter(sa__in=sa_ids, aggregator=part.notice.aggregator, approved_on__lte=today)
    last_days = dict(held.order_by("approved_on").values_list("sa", "last_day"))
    return [(sa_id, day) for sa_id, day in last_days.items() if day and day < deletion_last_day(today)]


def _still_unsigned(part: Signing) -> list[NoticeLine]:
    if not (lines := unsigned_lines(part)):
        raise Refusal("This notice has already been signed, declined or cancelled.")
    return lines


@in_turn()
def sign(part: Signing, name: str, title: str, by: Actor, paper: Upload | None = None) -> None:
    """With no user and no paper, the signer came by the link."""
    lines, notice = _still_unsigned(part), part.notice
    _spend_link(part)
    by_link = Signing.Method.LINK if part.link_verified else Signing.Method.UNVERIFIED
    part.method = Signing.Method.PAPER if paper else Signing.Method.PORTAL if by.user else by_link
    part.signed_text = form_79_1075.signed_text(notice, lines)
    content = b"".join(paper.source().chunks(2**20)) if paper else part.signed_text.encode()
    part.signed_hash = hashlib.sha256(content).hexdigest()
    part.signer_name, part.signer_title, part.signed_at, part.paper, part.token_hash = name, title, by.now, paper, ""
    part.signer_email = by.user.email if by.user and not paper else ""
    part.save()
    said = [f"{name} ({title}) signed {notice} for {notice.customer_name}."]
    for line in lines:
        line.status = NoticeLine.Status.IN_REVIEW
        if line.action == Action.DELETE:
            said.append(_receive_deletion(line, by))
        line.save()
    if waits := any(line.status == NoticeLine.Status.IN_REVIEW for line in lines):
        said[0] += " It now waits for the utility's review."
    _tell(part, f"{notice} is signed", "Notice signed", "\n".join(said), by)
    if waits:
        mail.notify(mail.STAFF, f"{notice} of {notice.aggregator} waits for review", said[0], reverse("review"), by)
    if part.method == Signing.Method.LINK:
        _invite_contact(part, by)


def _receive_deletion(line: NoticeLine, by: Actor) -> str:
    """A deletion counts from its receipt, so it is applied now and does not wait for staff."""
    current = Membership.touching(by.today, by.today)
    line.membership = Membership.unscoped.filter(current, sa=line.sa_id, aggregator=line.aggregator_id).first()
    if line.membership is None:
        line.status, line.reason, line.decided_at = NoticeLine.Status.CANCELLED, "The SA had already left.", by.now
        return f"SA {line.sa_id} had already left the portfolio."
    line.departure = portfolio.depart(line.membership, Departure.Cause.DELETION, deletion_last_day(by.today), by.today)
    return f"SA {line.sa_id} leaves the portfolio after {spoken(line.membership.last_day or by.today)}."


def _invite_contact(part: Signing, by: Actor) -> None:
    email = part.customer.email
    if email and not (User.unscoped.filter(email=email).exists() or accounts.is_invited(email, by)):
        accounts.invite(email, Role.CUSTOMER, part.customer, by)


@in_turn()
def decline(part: Signing, reason: str, by: Actor) -> None:
    lines = _still_unsigned(part)
    part.lines.filter(pk__in=[line.pk for line in lines]).update(
        status=NoticeLine.Status.DECLINED, reason=reason, decided_at=by.now
    )
    _spend_link(part)
    Signing.unscoped.filter(pk=part.pk).update(token_hash="")
    said = f"The customer declined {part.notice}, for SA {', '.join(line.sa_id for line in lines)}: {reason}"
    _tell(part, f"{part.notice} is declined", "Notice declined", said, by)


def _tell(part: Signing, subject: str, action: str, said: str, by: Actor) -> None:
    audit.record(by, action, said, aggregator=part.notice.aggregator, customer=part.customer)
    mail.notify(part.notice.aggregator, subject, said, part.notice.get_absolute_url(), by)
    mail.notify(part.customer, subject, said, customer_link(part), by)


def paper_problem(name: str, size: int, start: bytes) -> str:
    if size > PAPER_BYTES:
        return f"{name} is larger than the limit of {PAPER_BYTES // 2**20} MB."
    return "" if start.startswith(PAPER_STARTS) else f"{name} is not a PDF, PNG, JPEG or TIFF file."


@in_turn()
def attach_papers(papers: list[tuple[Notice, Upload, str, str]], by: Actor) -> None:
    """Each paper with its notice, and the name and title of the person who signed it."""
    for notice, paper, name, title in papers:
        if said := paper_problem(paper.name, paper.size, paper.source().start(8)):
            raise Refusal(said)
        Upload.unscoped.filter(pk=paper.pk).update(kept=True)
        for part in _unsigned_parts(notice):
            sign(part, name, title, by, paper)
