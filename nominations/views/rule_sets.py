from calendar import month_abbr
from typing import Any

from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse

from core.errors import Refusal
from core.rulebook import rulebook
from core.web.access import EVERYONE, STAFF, Request, allow
from core.web.forms import confirm_page, done, form_page, posted
from nominations.rule_set_form import RuleSetForm
from nominations.services import rule_sets
from tariff import deadlines
from tariff.describe import describe


@allow(EVERYONE)
def rule_set(request: Request, name: str = "") -> HttpResponse:
    book = rulebook()
    rules = book.named(name) if name else book.for_day(request.today)
    at = book.rule_sets.index(rules)
    before = book.rule_sets[at - 1] if at else None
    earlier = {rule.name: rule.value for rule in describe(before)} if before else {}
    context = {
        "title": f"Rule set {rules.name}",
        "book": book,
        "rules": rules,
        "before": before,
        "rows": [
            (rule, "" if earlier.get(rule.name, rule.value) == rule.value else earlier[rule.name])
            for rule in describe(rules)
        ],
        "editable": request.user.is_staff and not rule_sets.is_locked(rules, request.actor),
    }
    return render(request, "nominations/rule_set.html", context)


@allow(STAFF)
def edit_rule_set(request: Request, name: str = "") -> HttpResponse:
    """With no name, starts a new one as a copy of the latest."""
    book = rulebook()
    base = book.named(name) if name else book.rule_sets[-1]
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

    return form_page(
        request,
        form,
        save,
        title=f"Edit rule set {name}" if name else "Add a rule set",
        lead=""
        if name
        else f"It starts as a copy of {base.name}. You can edit it until its first month's nominations are fixed.",
        button="Save the rule set",
        template="nominations/edit_rule_set.html",
        preview=True,
        months=month_abbr[1:],
    )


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
