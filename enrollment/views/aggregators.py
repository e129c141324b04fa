"""Aggregators and their agreements."""

from collections.abc import Callable
from datetime import date
from typing import Any

import django_tables2 as tables
from django.db.models import Count, Q, Value
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.urls import reverse
from django.views.decorators.http import require_POST

from core.actor import Actor
from core.models import User
from core.rulebook import rulebook
from core.templatetags import figures
from core.web.access import AGGREGATORS, MANAGERS, STAFF, Request, allow
from core.web.forms import done, form_page, once_agreed, posted, rehearsed
from core.web.lists import NUMERIC, day_column, list_page
from core.web.refusals import shown_on
from enrollment import forms
from enrollment.models import Aggregator, Agreement, Letter, Membership, ParticularsChange
from enrollment.services import agreements, letters, signing_agreements
from enrollment.services.letters import Sending
from enrollment.views.lookups import visible_aggregator
from tariff.months import spoken


class AggregatorTable(tables.Table):
    code = tables.Column(linkify=True)
    name = tables.Column()
    agreement_effective_on = day_column("Agreement from")
    last_day = day_column("Last day")
    sas = tables.Column("SAs today", attrs=NUMERIC)
    standing = tables.Column(empty_values=(), orderable=False)

    def value_standing(self, record: Any) -> str:
        return record.standing_on(record.today)

    def render_standing(self, record: Any) -> str:
        return figures.status(self.value_standing(record))


@allow(STAFF)
def aggregators(request: Request) -> HttpResponseBase:
    held = Membership.visible_to(request.user).filter(Membership.touching(request.today, request.today))
    counted = Count("memberships", filter=Q(memberships__in=held))
    rows = Aggregator.visible_to(request.user).annotate(sas=counted, today=Value(request.today)).order_by("code")
    actions = [("Add an aggregator", reverse("aggregator-new"))]
    return list_page(
        request, "Aggregators", AggregatorTable, rows, empty="No aggregator yet. Add the first.", actions=actions
    )


@allow(STAFF)
def add_aggregator(request: Request) -> HttpResponse:
    form = forms.AggregatorForm(*posted(request))
    if not rulebook().for_day(request.today).eligibility.direct_customers:
        del form.fields["direct"]

    def add(data: dict[str, Any]) -> HttpResponse:
        return done(
            request,
            "Added. Next, invite a manager to sign its agreement.",
            agreements.add_aggregator(request.actor, **data),
        )

    return form_page(request, form, add, title="Add an aggregator", button="Add", cancel=reverse("aggregators"))


@allow(STAFF, AGGREGATORS)
def aggregator_page(request: Request, code: str) -> HttpResponse:
    aggregator = visible_aggregator(request, code)
    user, in_effect = request.user, aggregator.has_agreement_on(request.today)
    copy, waiting = signing_agreements.signed_copy(aggregator, request.today), signing_agreements.waiting(aggregator)
    breach, running = letters.open_breach(aggregator), in_effect and not aggregator.terminated_on
    in_breach = running and bool(breach or aggregator.breach_noticed_on)
    allowed_on = aggregator.breach_noticed_on and agreements.may_terminate_on(aggregator.breach_noticed_on)
    own: list[object] = [aggregator.code]
    offered: list[tuple[str, str, list[object], object]] = [
        ("Read and sign the agreement", "agreement-sign", own, user.is_manager and not (copy or waiting)),
        ("Countersign", "agreement-countersign", [waiting and waiting.pk], user.is_staff and waiting),
        ("Attach signed paper", "agreement-paper", own, user.is_staff and not (copy or waiting)),
        ("Submit a cancellation", "own-cancellation", own, user.is_manager and running and not aggregator.last_day),
        ("Record a cancellation", "aggregator-cancel", own, user.is_staff and running and not aggregator.last_day),
        ("Correct the name", "aggregator-contacts", own, user.is_staff),
        ("Give notice of a breach", "aggregator-breach", own, user.is_staff and running and not in_breach),
        (
            "Terminate",
            "aggregator-terminate",
            own,
            user.is_staff and in_breach and allowed_on and allowed_on <= request.today,
        ),
    ]
    context = {
        "title": aggregator.name,
        "aggregator": aggregator,
        "standing": aggregator.standing_on(request.today),
        "in_effect": in_effect,
        "copy": copy,
        "copies": [
            (each, not each.voided_at and (user.is_staff or (user.is_manager and each == waiting)))
            for each in Agreement.visible_to(user).filter(aggregator=aggregator).order_by("-pk")
        ],
        "in_breach": in_breach,
        "breach": breach,
        "may_terminate_on": allowed_on,
        "steps": [(label, reverse(name, args=args)) for label, name, args, shown in offered if shown],
        "may_cure": user.is_staff and in_breach,
        "may_correct": user.is_staff,
        "may_edit": user.is_staff or user.is_manager,
        "particulars": [
            (Aggregator.label_of(n), getattr(aggregator, n)) for n in signing_agreements.particulars_asked(aggregator)
        ],
        "changes": [
            (
                each,
                each.status == "waiting" and user.is_staff,
                each.status != "voided" and (user.is_staff or (user.is_manager and each.status == "waiting")),
            )
            for each in ParticularsChange.visible_to(user).filter(aggregator=aggregator).order_by("-pk")[:5]
        ],
        "letters": [
            (each, each.status_on(request.today))
            for each in Letter.visible_to(user).filter(aggregator=aggregator).order_by("-pk")
        ],
        "sa_count": aggregator.memberships.filter(Membership.touching(request.today, request.today)).count(),
        "users": User.visible_to(request.user)
        .filter(party=aggregator, is_active=True)
        .select_related("party", "invited_by")
        .order_by("email"),
    }
    return render(request, "enrollment/aggregator.html", context)


@allow(STAFF, MANAGERS)
def edit_contacts(request: Request, code: str) -> HttpResponse:
    aggregator = visible_aggregator(request, code)

    def save(data: dict[str, Any]) -> HttpResponse:
        agreements.set_contacts(aggregator, request.actor, **data)
        return done(request, "Saved.", aggregator)

    staff = request.user.is_staff
    form = (forms.NameAndContactsForm if staff else forms.ContactsForm)(*posted(request), initial=vars(aggregator))
    lead = "The tariff asks for an e-mail address and a text, pager or fax contact."
    return form_page(
        request,
        form,
        save,
        title=f"Name and contacts of {aggregator}" if staff else "Notification contacts",
        lead=lead,
        button="Save",
        cancel=aggregator.get_absolute_url(),
    )


@allow(STAFF)
@require_POST
def execute(request: Request, code: str) -> HttpResponse:
    agreements.execute(aggregator := visible_aggregator(request, code), request.actor)
    return done(request, f"The agreement is effective from {spoken(request.today)}.", aggregator)


@allow(STAFF)
def cancel(request: Request, code: str) -> HttpResponse:
    aggregator = visible_aggregator(request, code)
    form = forms.ReceivedForm(*posted(request), initial={"received_on": request.today})
    context: dict[str, Any] = {
        "title": f"Record the cancellation of {aggregator}",
        "cancel": aggregator.get_absolute_url(),
    }

    context["lead"] = "Form 62-4778 takes effect at a month's start, after both the initial term and the notice period."
    if form.is_valid():
        with shown_on(form):
            received_on = form.cleaned_data["received_on"]
            last_day = agreements.last_day_after_cancellation(aggregator, received_on, request.actor)
            run = once_agreed if request.POST.get("confirmed") == str(last_day) else rehearsed
            effects = run(request, lambda: agreements.cancel(aggregator, received_on, request.actor))
            if effects.kept:
                return done(request, f"The agreement's last day is {spoken(last_day)}.", aggregator)
            said = f"The agreement's last day will be {spoken(last_day)}. Every SA leaves the portfolio then."
            context |= {"consequence": said, "confirmed": last_day, "effects": effects, "danger": True}
    button = "Record the cancellation" if "effects" in context else "Work out the date"
    return render(request, "form.html", context | {"form": form, "button": button})


@allow(STAFF)
def breach(request: Request, code: str) -> HttpResponse:
    aggregator = visible_aggregator(request, code)

    form = forms.BreachForm(*posted(request), today=request.today)

    def record(data: dict[str, Any]) -> HttpResponse:
        sending = form.sending or Sending.by_post(request.actor)
        letter = agreements.give_notice_of_breach(aggregator, data["reason"], sending, request.actor)
        return done(request, "The notice of breach is recorded, and the aggregator is told. Print the letter.", letter)

    days = rulebook().for_day(request.today).portfolio.breach_cure_days
    return form_page(
        request,
        form,
        record,
        title="Give notice of a breach",
        lead=f"{aggregator} has {days} days after receipt to cure it. After that the utility may terminate.",
        button="Give the notice",
        preview=True,
        cancel=aggregator.get_absolute_url(),
    )


@allow(STAFF)
@require_POST
def cure(request: Request, code: str) -> HttpResponse:
    agreements.cure_breach(aggregator := visible_aggregator(request, code), request.actor)
    return done(request, "The breach is recorded as cured.", aggregator)


def termination_page(
    request: Request,
    aggregator: Aggregator,
    terminate: Callable[[Aggregator, Actor, date | None, Sending | None], date],
) -> HttpResponse:
    initial = {"effective_on": agreements.usual_termination_date(request.today)}
    form = forms.TerminationForm(*posted(request), today=request.today, initial=initial)

    def act(data: dict[str, Any]) -> HttpResponse:
        last_day = terminate(aggregator, request.actor, data["effective_on"], form.sending)
        return done(
            request, f"Terminated. The SAs' last day is {spoken(last_day)}. Print its letter below.", aggregator
        )

    return form_page(
        request,
        form,
        act,
        title=f"Terminate the agreement of {aggregator}",
        lead="Every SA leaves the portfolio on this date. A month cut short is paid for its program days before it.",
        button="Terminate",
        preview=True,
        danger=True,
        cancel=aggregator.get_absolute_url(),
    )


@allow(STAFF)
def terminate(request: Request, code: str) -> HttpResponse:
    return termination_page(request, visible_aggregator(request, code), agreements.terminate_for_breach)
