from typing import Any

from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse

from core.errors import Refusal
from core.rulebook import rulebook
from core.web.access import EVERYONE, STAFF, Request, allow
from core.web.forms import confirm_page, done, form_page, posted, whole_number
from nominations.rule_set_form import RuleSetForm
from nominations.services import rule_sets
from tariff import deadlines
from tariff.describe import describe
from tariff.months import Month
from tariff.rulebook import filed


@allow(EVERYONE)
def rule_set(request: Request, name: str = "") -> HttpResponse:
    book = rulebook()
    rules = book.named(name) if name else book.for_day(request.today)
    listed = book.rule_sets if rules in book.rule_sets else [*filed().rule_sets, rules]
    before = listed[at - 1] if (at := listed.index(rules)) else None
    earlier = {rule.name: rule.value for rule in describe(before)} if before else {}
    context = {
        "title": f"Rule set {rules.name}",
        "book": book,
        "rules": rules,
        "before": before,
        "caveat": rules.unconfirmed and rules.caveat(Month.of(request.today)),
        "rows": [
            (rule, "" if earlier.get(rule.name, rule.value) == rule.value else earlier[rule.name])
            for rule in describe(rules)
        ],
        "editable": request.user.is_staff and not rule_sets.is_locked(rules, request.actor),
    }
    return render(request, "nominations/rule_set.html", context)


@allow(STAFF)
def edit_rule_set(request: Request, name: str = "") -> HttpResponse:
    """With no name, starts a new one as a copy of the latest, or of the one that `copy` names."""
    book = rulebook()
    base = book.named(copied) if (copied := name or request.GET.get("copy")) else book.rule_sets[-1]
    if name and rule_sets.is_locked(base, request.actor):
        raise Refusal(f"Rule set {name} is filed, or a fixed month uses it, so it cannot change. Add a later one.")
    month = (name and rule_sets.first_month(base)) or deadlines.next_month_to_nominate(book, request.now)
    form = RuleSetForm(posted(request)[0], base, month, editing=bool(name))

    def save(data: dict[str, Any]) -> HttpResponse:
        saved = rule_sets.save(form.definition(), request.actor, replacing=name)
        return done(
            request,
            f"Rule set {saved.name} is in force from {data['month'].label}. Aggregators are told.",
            "rule-set",
            saved.name,
        )

    lead = f"It starts as a copy of {base.name}. You can edit it until its first month's nominations are fixed."
    steps = form.steps()
    context: dict[str, Any] = {
        "title": f"Edit rule set {name}" if name else "Add a rule set",
        "lead": "" if name else f"{lead} {base.caveat(month) if base.unconfirmed else ''}",
        "steps": steps,
        "templates": [] if name or base.unconfirmed else book.templates,
    }
    if "go" in request.POST:
        wanted, at_fault = min(whole_number(request.POST["go"]), len(steps) - 1), form.first_step_at_fault()
        context |= {"form": form, "step": wanted if at_fault is None else min(wanted, at_fault)}
        return render(request, "nominations/edit_rule_set.html", context)

    def step() -> int:
        """Asked as the page is drawn, when a refusal's problems are on the form too."""
        at_fault = form.first_step_at_fault()
        return (len(steps) - 1) * form.is_bound if at_fault is None else at_fault

    page = "nominations/edit_rule_set.html"
    return form_page(request, form, save, button="Save the rule set", template=page, preview=True, step=step, **context)


@allow(STAFF)
def delete_rule_set(request: Request, name: str) -> HttpResponse:
    def act() -> HttpResponse:
        rule_sets.delete(name, request.actor)
        return done(request, f"Rule set {name} is deleted.", "rule-sets")

    said = "Its months go back to the rule set before it, and aggregators are told."
    cancel = reverse("rule-set", args=[rulebook().named(name).name])
    return confirm_page(
        request, act, title=f"Delete rule set {name}", consequence=said, button="Delete", danger=True, cancel=cancel
    )
