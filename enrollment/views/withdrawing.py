"""Withdrawals (Form 79-1149): by the customer, or recorded by staff from paper."""

from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

from django import forms
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse

from core.errors import Refusal
from core.templatetags.figures import counted, day
from core.web.access import CUSTOMERS, EVERYONE, STAFF, Request, allow
from core.web.downloads import attachment
from core.web.forms import done, form_page, posted
from enrollment import paper, timeline
from enrollment.forms import PaperWithdrawalForm, SignatureForm
from enrollment.models import Departure, Membership, ServiceAgreement
from enrollment.services import portfolio
from tariff.months import spoken


class Leaving(NamedTuple):
    membership: Membership
    last_day: date
    may_rejoin_on: date

    @property
    def label(self) -> str:
        held, again = self.membership, day(self.may_rejoin_on)
        return f"{held.sa}: with {held.aggregator} through {day(self.last_day)}, free to join again {again}"


def _held(request: Request) -> QuerySet[Membership]:
    own = Membership.visible_to(request.user).filter(sa__customer=request.user.party_id)
    return (
        own.filter(Membership.touching(request.today, request.today)).select_related("sa", "aggregator").order_by("sa")
    )


def _page(request: Request, offered: list[Leaving], back: str, *, choose: bool, **context: Any) -> HttpResponse:
    form = SignatureForm(*posted(request), initial={"name": request.user.name})
    if choose:
        sites = forms.MultipleChoiceField(
            label="Which sites?",
            choices=[(each.membership.sa_id, each.label) for each in offered],
            widget=forms.CheckboxSelectMultiple,
            error_messages={
                "required": "Tick at least one site.",
                "invalid_choice": "SA %(value)s can no longer be withdrawn.",
            },
        )
        form.fields = {"sites": sites} | form.fields
    last_day = max(each.last_day for each in offered)

    def sign(data: dict[str, Any]) -> HttpResponse:
        if request.POST.get("confirmed") != str(last_day):
            raise Refusal(f"The deadline passed while this page was open. The last day is now {spoken(last_day)}.")
        chosen = [each for each in offered if not choose or each.membership.sa_id in data["sites"]]
        portfolio.withdraw_all([each.membership for each in chosen], data["name"], data["title"], request.actor)
        what = f"{chosen[0].membership.sa} is" if len(chosen) == 1 else f"{counted(len(chosen), 'site')} are"
        return done(
            request,
            f"{what} withdrawn. The last day in the portfolio is {spoken(max(each.last_day for each in chosen))}.",
            back,
        )

    return form_page(
        request,
        form,
        sign,
        button="Sign and withdraw",
        template="enrollment/withdraw.html",
        danger=True,
        cancel=back,
        last_day=last_day,
        **context,
    )


@allow(CUSTOMERS)
def withdraw(request: Request, sa_id: str) -> HttpResponse:
    sa = get_object_or_404(ServiceAgreement.visible_to(request.user), pk=sa_id, customer=request.user.party_id)
    if (membership := _held(request).filter(sa=sa).first()) is None:
        raise Refusal(f"SA {sa_id} is in no portfolio today, so there is nothing to withdraw from.")
    one = Leaving(membership, *portfolio.withdrawal_dates(membership, request.today))
    return _page(request, [one], sa.get_absolute_url(), choose=False, title=f"Withdraw {sa}", one=one)


@allow(CUSTOMERS)
def withdraw_several(request: Request) -> HttpResponse:
    offered = []
    for membership in _held(request):
        with suppress(Refusal):
            offered.append(Leaving(membership, *portfolio.withdrawal_dates(membership, request.today)))
    if not offered:
        raise Refusal("You have no site to withdraw.", "Each is in no portfolio today, or has already been withdrawn.")
    return _page(request, offered, reverse("home"), choose=True, title="Withdraw sites")


@allow(STAFF)
def record_paper(request: Request) -> HttpResponse:
    def record(data: dict[str, Any]) -> HttpResponse:
        left = portfolio.record_paper_withdrawal(
            data["sas"], data["received_on"], data["name"], data["title"], request.actor
        )
        return done(
            request, f"{counted(len(left), 'SA')} withdrawn. Each can be corrected on its page.", left[0].membership.sa
        )

    form = PaperWithdrawalForm(
        *posted(request), initial={"received_on": request.today, "sas": request.GET.get("sa", "")}
    )
    title = "Record a withdrawal that came on paper (Form 79-1149)"
    return form_page(request, form, record, title=title, button="Record it", preview=True, cancel=reverse("portfolio"))


@allow(EVERYONE)
def withdrawal_pdf(request: Request, pk: int) -> HttpResponse:
    """With the others of the same customer, signature and day that the user may see."""
    user = request.user
    withdrawals = (Departure.on_record if user.is_staff else Departure.visible_to(user)).filter(
        cause=Departure.Cause.WITHDRAWAL
    )
    one = get_object_or_404(withdrawals, pk=pk)
    held = timeline.with_holder(Membership.on_record.all())
    own = held.get(pk=one.membership_id)
    alike = withdrawals.filter(
        received_on=one.received_on,
        signer_name=one.signer_name,
        voided_at__isnull=not one.voided_at,
        membership__in=held.filter(holder_id=own.holder_id).values("pk"),
    )
    rows: QuerySet[Any] = alike.select_related("membership__aggregator")
    rows = rows.annotate(site=timeline.known(user, "site_name", "membership__sa"))
    content = paper.withdrawal_pdf(own.holder, [(each, each.site) for each in rows.order_by("membership__sa")])
    return attachment(f"withdrawal-{pk}.pdf", content, "application/pdf")
