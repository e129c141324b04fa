"""What a customer does."""

from core.dead_links import DeadLink
from core.models import Mail
from enrollment.models import (
    Signing,
)
from enrollment.services import (
    departures,
    portfolio,
    register,
    signing,
)
from tests.sequences.actions.common import (
    WHY,
    action,
    an_sa,
    held_today,
    one,
)


@action("customer", dated_today=True)
def sign_or_decline(w, dice):
    part = one(dice, Signing.unscoped.filter(signed_at=None))
    if dice.random() < 0.8:
        signing.sign(part, "A. Customer", "Owner", w.by)
    else:
        signing.decline(part, WHY, w.by)


@action("customer", dated_today=True)
def withdraw(w, dice):
    departure = portfolio.withdraw(held_today(w, dice), "A. Customer", "Owner", w.by)
    return lambda: departures.void_departure(departure, WHY, w.by)


@action("customer", dated_today=True)
def withdraw_several(w, dice):
    left = portfolio.withdraw_all([held_today(w, dice), held_today(w, dice)], "A. Customer", "Owner", w.by)
    return lambda: [departures.void_departure(departure, WHY, w.by) for departure in left]


@action("customer", dated_today=True)
def ask_for_a_new_link(w, dice):
    mail_with_link = one(dice, Mail.unscoped.filter(body__contains="/sign/"))
    try:
        signing.signing_for(mail_with_link.body.split("/")[-2], w.by)
    except DeadLink as dead:
        if not dead.renew:
            raise
        dead.renew()
        assert Mail.unscoped.latest("pk").to == mail_with_link.to


@action("customer", dated_today=True)
def report_a_wrong_fact(w, dice):
    register.answer_report(register.report_fact(an_sa(dice), WHY, w.by), "Noted.", w.by)
