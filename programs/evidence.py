"""What the register and the readings say of a site, for the tests of each program."""

from collections.abc import Iterator
from datetime import date

from core.models import User
from core.rulebook import rulebook
from enrollment import timeline
from enrollment.models import Membership, ServiceAgreement
from metering.demand import monthly_demand_kw
from metering.models import MeterDay
from nominations.models import Member
from programs.models import Application
from tariff.months import DAY, Month
from tariff.programs import joining, obmc
from tariff.programs.rules import Program, rules_on
from tariff.terms import Option


def _site(sa_id: str, today: date, user: User | None) -> joining.Site:
    """With tomorrow's facts, since an approval holds from then, and with only what the user may see."""
    days = MeterDay.visible_to(user) if user else MeterDay.unscoped.all()
    held = Membership.visible_to(user) if user else Membership.unscoped.all()
    members = Member.visible_to(user) if user else Member.unscoped.all()
    sa, month = ServiceAgreement.unscoped.get(pk=sa_id), Month.of(today)
    demands = monthly_demand_kw(
        days.filter(day__gte=joining.first_month(today).first_day, day__lt=month.first_day), sa_id
    )
    options = None
    if held.filter(Membership.touching(today + DAY, None), sa=sa).exists():
        nominated = members.filter(sa=sa, submission__standing=True, submission__month__gte=Month.of(today + DAY))
        options = frozenset(map(Option, nominated.values_list("nomination__option", flat=True)))
    ended = Application.unscoped.filter(sa=sa, kind=Application.Kind.FAILURES, status=Application.Status.APPROVED)
    ended = ended.filter(customer=sa.customer_id) if not user or not user.is_aggregator else ended.none()
    years = rules_on(today).obmc.barred_years
    barred = max((obmc.years_on(each.effective_on or today, years) for each in ended), default=None)
    return joining.Site(timeline.on(sa, today + DAY).facts, today, demands, options, barred)


def prospects(sa_id: str, today: date, user: User | None = None) -> Iterator[joining.Prospect]:
    return joining.prospects(rules_on(today), rulebook().for_day(today), _site(sa_id, today, user))


def prospect(sa_id: str, program: str, today: date, user: User | None = None) -> joining.Prospect:
    return joining.prospect(rules_on(today), rulebook().for_day(today), _site(sa_id, today, user), Program(program))
