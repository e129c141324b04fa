"""What else a site could join, and the applications that follow."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from core.web.access import CUSTOMERS, EVERYONE, STAFF, Request, allow
from core.web.forms import done, form_page, posted, rehearsed_page, void_page
from enrollment import timeline
from enrollment.models import ServiceAgreement
from enrollment.views.lookups import visible_sa
from programs import evidence
from programs.forms import GroupForm, OptionsForm
from programs.models import Application, Election, LeftOutDay
from programs.roll import Participant, Roll
from programs.services import applications, due, elections
from programs.views.lookups import held_sa, program_named, roll_of
from tariff.months import DAY
from tariff.programs.joining import Prospect
from tariff.programs.rules import RUN, Program, rules_on

Kind, Status = Application.Kind, Application.Status


class Card(NamedTuple):
    prospect: Prospect
    status: str
    source: str
    who: Participant | None = None
    election: Election | None = None
    links: Sequence[tuple[str, str]] = ()


def _status(prospect: Prospect) -> str:
    if prospect.enrolled:
        return "In it"
    return "Closed" if prospect.closed else "Not eligible" if prospect.failed else "Eligible"


def _card(request: Request, sa_id: str, prospect: Prospect, roll: Roll, waiting: set[str]) -> Card:
    program, tomorrow = prospect.program, request.today + DAY
    card = Card(prospect, _status(prospect), rules_on(request.today).source(program))
    if program not in RUN or request.user.is_aggregator:
        return card
    who, links = roll.of(sa_id, program, tomorrow), []
    election = elections.on_record(sa_id, program, roll, request.actor) if who else None
    in_a_group, leads = bool(who and who.group), bool(who and who.sa.pk == sa_id)

    def link(label: str, name: str, *more: str) -> None:
        links.append((label, reverse(name, args=[sa_id, *more])))

    if program not in waiting and not prospect.failed and not (who and (election or program == Program.DBP)):
        link("Apply", "program-join", program.lower())
    if program == Program.DBP and program not in waiting and not prospect.failed and (leads or not in_a_group):
        link("Change its group" if in_a_group else "Lead a group", "dbp-group")
    if election:
        link("Update the plan" if program == Program.OBMC else "Change its options", "program-elect", program.lower())
    if election and program == Program.OBMC:
        link("Leave a day out", "obmc-day")
    if election and request.user.is_staff:
        link("Correct", "election-correct", program.lower())
        if program == Program.OBMC and sa_id in elections.failed_twice(request.actor):
            link("End the plan", "obmc-end")
    if who and program not in waiting and not in_a_group:
        link("Leave", "program-leave", program.lower())
    shown = who if who and who.is_shown_to(request.user) else None
    return card._replace(who=shown, election=election, links=links)


@allow(EVERYONE)
def sa_programs(request: Request, sa_id: str) -> HttpResponse:
    user, sa, roll = request.user, visible_sa(request, sa_id), roll_of(request)
    filed = list(Application.visible_to(user).filter(sa=sa).prefetch_related("members").order_by("-pk"))
    context: dict[str, Any] = {"title": str(sa), "sa": sa, "tab": "programs", "applications": filed}
    own = timeline.holds(user, sa_id)
    if own(request.today) and request.today < (sa.closed_on or request.today + DAY):
        waiting = {each.program for each in filed if each.status == Status.WAITING}
        cards = [_card(request, sa_id, each, roll, waiting) for each in evidence.prospects(sa_id, request.today, user)]
        context["cards"] = sorted(cards, key=lambda card: ["In it", "Eligible", card.status].index(card.status))
        context |= {"yesterday": request.today - DAY, "run": RUN}
        context["left_out"] = LeftOutDay.visible_to(user).filter(sa=sa).order_by("-day")[:24]
        if not user.is_aggregator and roll.was_ever_in(sa_id, Program.OBMC):
            context["failures"] = sorted(filter(own, elections.failures(request.actor).get(sa_id, ())))
    if user.is_staff:
        context["elections"] = Election.visible_to(user).filter(sa=sa).order_by("-first_day", "-pk")
        context["groups"] = roll.groups.get(sa_id, [])[::-1]
    return render(request, "programs/sa.html", context)


def _application_page(
    request: Request, sa: ServiceAgreement, program: Program, kind: str, form: forms.Form, **context: Any
) -> HttpResponse:
    back = reverse("sa-programs", args=[sa.pk])

    def act(data: dict[str, Any]) -> HttpResponse:
        members = data.pop("members", ())
        applications.file(sa, program, kind, request.actor, data, members)
        return done(request, "The application is waiting for the utility's review.", back)

    context |= {"button": "Send the application", "cancel": back, "crumbs": [(str(sa), back)]}
    return form_page(request, form, act, preview=True, **context)


@allow(STAFF, CUSTOMERS)
def join(request: Request, sa_id: str, program: str) -> HttpResponse:
    sa, code = held_sa(request, sa_id), program_named(program)
    form = OptionsForm(code, rules_on(request.today), *posted(request))
    lead = evidence.prospect(sa_id, code, request.today, request.user).figure
    return _application_page(request, sa, code, Kind.JOIN, form, title=f"Apply for {code.label}", lead=lead)


@allow(STAFF, CUSTOMERS)
def leave(request: Request, sa_id: str, program: str) -> HttpResponse:
    sa, code = held_sa(request, sa_id), program_named(program)
    lead = {
        Program.DBP: f"Once approved, it takes effect {rules_on(request.today).dbp.leaving_days} days after you ask.",
        Program.OBMC: "From the day after it is approved, the circuit is no longer spared rotating outages.",
        Program.PEAKCHOICE: "Ask from November to March. It takes effect on the day after it is approved.",
    }[code]
    form = forms.Form(*posted(request))
    return _application_page(request, sa, code, Kind.LEAVE, form, title=f"Leave {code.label}", lead=lead)


@allow(STAFF, CUSTOMERS)
def group(request: Request, sa_id: str) -> HttpResponse:
    sa = held_sa(request, sa_id)
    others = ServiceAgreement.visible_to(request.user).filter(customer=sa.customer_id, closed_on=None).exclude(pk=sa_id)
    who = Roll().of(sa_id, Program.DBP, request.today + DAY)
    form = GroupForm(list(others.order_by("pk")), *posted(request), initial={"members": who.sa_ids if who else []})
    lead = (
        f"They bid as one through {sa}, which gets the notices and the credit. A group bids at least"
        f" {rules_on(request.today).dbp.group_least_kw} kW, and its members change only by a request in March."
    )
    return _application_page(request, sa, Program.DBP, Kind.GROUP, form, title="Bid as a group", lead=lead)


def _application(request: Request, pk: int) -> Application:
    due.bring_up_to_date(request.actor)
    return get_object_or_404(Application.visible_to(request.user).select_related("sa", "customer"), pk=pk)


@allow(STAFF)
def queue(request: Request) -> HttpResponse:
    """The review queue loads this."""
    waiting = list(Application.visible_to(request.user).filter(status=Status.WAITING).select_related("sa", "customer"))
    roll = roll_of(request) if waiting else None
    rows = [
        (each, list(map(str, applications.obstacles(each, roll, request.actor))))
        for each in sorted(waiting, key=lambda each: each.pk)
        if roll
    ]
    return render(
        request, "programs/queue.html", {"title": "Applications", "rows": rows, "only_rows": bool(request.htmx)}
    )


@allow(STAFF)
def approve(request: Request, pk: int) -> HttpResponse:
    application = _application(request, pk)
    lead = application.measures and f"How its load will be cut: {application.measures}"
    context = {"title": f"Approve the application of {application.customer}", "button": "Approve it", "lead": lead}
    return rehearsed_page(request, partial(applications.approve, application), reverse("review"), **context)


@allow(STAFF)
def restore(request: Request, pk: int) -> HttpResponse:
    application = _application(request, pk)
    lead = "It holds from its first day again, as if it had never been voided. Approve it instead to start it anew."
    context = {"title": f"Restore the approval of {application.sa}", "button": "Restore it", "lead": lead}
    return rehearsed_page(request, partial(applications.restore, application), reverse("review"), **context)


@allow(STAFF)
def reject(request: Request, pk: int) -> HttpResponse:
    application = _application(request, pk)
    context: dict[str, Any] = {"title": f"Reject the application of {application.customer}", "button": "Reject it"}
    return void_page(request, partial(applications.reject, application), reverse("review"), **context)


@allow(STAFF, CUSTOMERS)
def withdraw(request: Request, pk: int) -> HttpResponse:
    application = _application(request, pk)
    act, back = partial(applications.withdraw, application), application.get_absolute_url()
    return rehearsed_page(request, act, back, title="Withdraw the application", button="Withdraw it", danger=True)


@allow(STAFF)
def void(request: Request, pk: int) -> HttpResponse:
    application = _application(request, pk)
    act, back = partial(applications.void, application), application.get_absolute_url()
    return void_page(request, act, back, title=f"Void the decision on {application.sa}")
