"""An OBMC plan's updates, days left out and end, and PeakChoice's options."""

from functools import partial
from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse

from core.templatetags import figures
from core.web.access import CUSTOMERS, STAFF, Request, allow
from core.web.forms import done, form_page, posted, reason_field, rehearsed_page, void_page
from programs.forms import DayForm, OptionsForm
from programs.models import Election, Group, LeftOutDay
from programs.roll import Roll
from programs.services import elections
from programs.views.lookups import held_sa, program_named
from tariff.programs.rules import Program, rules_on


def _back(sa_id: str) -> str:
    return reverse("sa-programs", args=[sa_id])


def _options_page(request: Request, sa_id: str, program: str, *, correcting: bool) -> HttpResponse:
    sa, code = held_sa(request, sa_id), program_named(program)
    was = elections.current(sa_id, code, Roll(), request.actor)
    initial = was.chosen | {"kw": figures.plain(was.kw)}
    form = OptionsForm(code, rules_on(request.today), *posted(request), initial=initial)
    title = "Update the OBMC plan" if code == Program.OBMC else "Change the PeakChoice options"
    lead = "From November to March."
    if code == Program.OBMC:
        lead = "A plan is updated from January 1 to March 15 each year, or it ends."
    if correcting:
        form.fields["reason"] = reason_field(help_text="It goes in the audit log, and to the customer.")
        title, lead = f"Correct the {was}", "This takes its place for all its days, the past ones too."

    def act(data: dict[str, Any]) -> HttpResponse:
        reason = data.pop("reason", "")
        return done(request, elections.elect(sa, code, data, request.actor, reason), _back(sa_id))

    context: dict[str, Any] = {"lead": lead, "cancel": _back(sa_id), "crumbs": [(str(sa), _back(sa_id))]}
    return form_page(request, form, act, title=title, button="Save it", preview=True, **context)


@allow(STAFF, CUSTOMERS)
def elect(request: Request, sa_id: str, program: str) -> HttpResponse:
    return _options_page(request, sa_id, program, correcting=False)


@allow(STAFF)
def correct(request: Request, sa_id: str, program: str) -> HttpResponse:
    return _options_page(request, sa_id, program, correcting=True)


@allow(STAFF)
def void_election(request: Request, pk: int) -> HttpResponse:
    election = get_object_or_404(Election.visible_to(request.user), pk=pk)
    return void_page(request, partial(elections.void, election), _back(election.sa_id), title=f"Void the {election}")


@allow(STAFF)
def void_group(request: Request, pk: int) -> HttpResponse:
    group = get_object_or_404(Group.visible_to(request.user), pk=pk)
    return void_page(request, partial(elections.void, group), _back(group.lead_id), title=f"Void the group “{group}”")


@allow(STAFF, CUSTOMERS)
def leave_out(request: Request, sa_id: str) -> HttpResponse:
    sa, terms = held_sa(request, sa_id), rules_on(request.today).obmc
    lead = (
        f"A year has {terms.planned_days_a_year} days named {terms.planned_notice_days} or more days ahead, and"
        f" {terms.unplanned_days_a_year} named on the day or the next. They touch only the OBMC baseline."
    )
    return form_page(
        request,
        DayForm(*posted(request)),
        lambda data: done(request, elections.leave_out(sa, data["day"], request.actor), _back(sa_id)),
        title="Leave a day out of the baseline",
        button="Leave it out",
        preview=True,
        lead=lead,
        cancel=_back(sa_id),
        crumbs=[(str(sa), _back(sa_id))],
    )


@allow(STAFF, CUSTOMERS)
def put_back(request: Request, pk: int) -> HttpResponse:
    left_out = get_object_or_404(LeftOutDay.visible_to(request.user), pk=pk)
    page = void_page if request.user.is_staff else rehearsed_page
    context: dict[str, Any] = {
        "title": f"Count {figures.day(left_out.day)} again",
        "button": "Put it back",
        "danger": False,
    }
    return page(request, partial(elections.put_back, left_out), _back(left_out.sa_id), **context)


@allow(STAFF)
def end_plan(request: Request, sa_id: str) -> HttpResponse:
    sa = held_sa(request, sa_id)
    context: dict[str, Any] = {"title": f"End the OBMC plan of {sa}", "button": "End it"}
    return void_page(request, partial(elections.end_plan, sa), _back(sa_id), **context)
