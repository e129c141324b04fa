"""An SA's facts as they were on a day, and as far as a user may know them."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from copy import copy
from datetime import date
from typing import Any

from django.db.models import Exists, F, IntegerField, OuterRef, Q, QuerySet, Subquery, Value
from django.db.models.functions import Coalesce, NullIf

from core.models import User
from enrollment.models import Customer, FactChange, FormerNumber, Membership, ServiceAgreement
from enrollment.models.facts import ALWAYS
from tariff.months import DAY

Span = tuple[date, date]


def value_of(change: FactChange) -> Any:
    """As the SA's own column holds it. A customer has the name that it had then."""
    if change.fact == "customer":
        return Customer(pk=change.customer_id, name=change.value, is_customer=True)
    return ServiceAgreement._meta.get_field(change.fact).to_python(change.value)  # type: ignore[union-attr]


def changed_on(day: date, facts: Collection[str]) -> dict[str, dict[str, Any]]:
    """By SA, the value on that day of each of these facts that has a history. Any other has always had today's."""
    found: dict[str, dict[str, Any]] = defaultdict(dict)
    for change in FactChange.unscoped.filter(FactChange.holding_on(day), fact__in=facts):
        found[change.sa_id][change.fact] = value_of(change)
    return found


def on(sa: ServiceAgreement, day: date) -> ServiceAgreement:
    """A copy, for reading only."""
    return _with(sa, (change for change in sa.fact_changes.all() if change.effective_on <= day < change.until))


def _with(sa: ServiceAgreement, changes: Iterable[FactChange]) -> ServiceAgreement:
    then = copy(sa)
    for change in changes:
        setattr(then, change.fact, value_of(change))
    return then


def holders_on(day: date, sas: QuerySet[ServiceAgreement]) -> dict[str, tuple[int, str]]:
    """Each SA's customer, by key and by the name that it then had."""
    today = {sa_id: (pk, name) for sa_id, pk, name in sas.values_list("pk", "customer", "customer__name")}
    changes = FactChange.unscoped.filter(FactChange.holding_on(day), fact="customer", sa__in=sas)
    return today | {sa_id: (pk, name) for sa_id, pk, name in changes.values_list("sa", "customer", "value")}


def with_holder(memberships: QuerySet[Membership]) -> QuerySet[Any]:
    """Adds `holder_id` and `holder`: the customer whose membership it is, whoever has the SA now."""
    then = FactChange.unscoped.filter(
        FactChange.holding_on(OuterRef("approved_on")), sa=OuterRef("sa"), fact="customer"
    )
    return memberships.annotate(
        holder_id=Coalesce(Subquery(then.values("customer")[:1]), "sa__customer", output_field=IntegerField()),
        holder=Coalesce(
            NullIf("known_as", Value("")), Subquery(then.values("customer__name")[:1]), "sa__customer__name"
        ),
    )


def _known_to(user: User) -> QuerySet[FactChange]:
    """What held before the user's time with the SA ended. Of each fact, the latest of these is all that it knows."""
    sa, since = OuterRef("sa"), OuterRef("effective_on")
    still: QuerySet[Any] = (
        FactChange.unscoped.filter(sa=sa, customer=user.party_id, until__gt=since, pending=False)
        if user.is_customer
        else Membership.visible_to(user).filter(Q(last_day=None) | Q(last_day__gte=since), sa=sa)
    )
    knows = Q(effective_on=ALWAYS) | Q(Exists(still))
    if user.is_customer:
        knows |= Q(sa__customer=user.party_id)
    return FactChange.unscoped.filter(knows, pending=False)


def known(user: User, fact: str, sa: str = "sa") -> Any:
    """An expression for a text fact of the SA at the path `sa`, which stops following it once it has left the user."""
    column = F(("" if sa == "pk" else f"{sa}__") + ("customer__name" if fact == "customer" else fact))
    if user.is_staff:
        return column
    latest = _known_to(user).filter(sa=OuterRef(sa), fact=fact).order_by("-effective_on")
    found = Coalesce(Subquery(latest.values("value")[:1]), column)
    if fact == "customer" and user.is_aggregator:
        last = Membership.visible_to(user).filter(sa=OuterRef(sa)).order_by("-approved_on")
        return Coalesce(NullIf(Subquery(last.values("known_as")[:1]), Value("")), found)
    return found


def with_names(rows: QuerySet[Any], user: User, sa: str = "sa") -> QuerySet[Any]:
    """Adds `site` and `holder`, the customer's name, as the user knows them."""
    return rows.annotate(site=known(user, "site_name", sa), holder=known(user, "customer", sa))


def as_known_to(user: User, sas: Iterable[ServiceAgreement]) -> list[ServiceAgreement]:
    """Copies for reading only, in which an SA that has left the user is as it was on its last day."""
    sas = list(sas)
    if user.is_staff:
        return sas
    latest: dict[str, dict[str, FactChange]] = defaultdict(dict)
    for change in _known_to(user).filter(sa__in=sas).order_by("effective_on"):
        latest[change.sa_id][change.fact] = change
    known_sas = [_with(sa, (change for change in latest[sa.pk].values() if change.until < date.max)) for sa in sas]
    if user.is_aggregator:
        names = dict(
            Membership.visible_to(user).filter(sa__in=sas).order_by("approved_on").values_list("sa", "known_as")
        )
        for sa in (sa for sa in known_sas if names.get(sa.pk)):
            sa.customer = Customer(pk=sa.customer_id, name=names[sa.pk], is_customer=True)
    return known_sas


def spans_of(user: User, sa_id: str) -> list[Span]:
    """The days, both ends included, on which the SA was the user's."""
    if user.is_aggregator:
        held = Membership.visible_to(user).filter(sa=sa_id).values_list("approved_on", "last_day")
        return [(first, last or date.max) for first, last in held]
    if user.is_staff or not (holders := list(FactChange.unscoped.filter(sa=sa_id, fact="customer"))):
        return [(date.min, date.max)]
    own = [change for change in holders if change.customer_id == user.party_id and not change.pending]
    return [(change.effective_on, change.until - DAY) for change in own]


def holds(user: User, sa_id: str) -> Callable[[date], bool]:
    spans = spans_of(user, sa_id)
    return lambda day: any(first <= day <= last for first, last in spans)


def history_for(user: User, sa: ServiceAgreement) -> list[FactChange]:
    """Latest first. Staff see what was superseded too, and others only what changed during their time with the SA."""
    if user.is_staff:
        return list(FactChange.on_record.filter(sa=sa).order_by("-effective_on", "-pk"))
    theirs = holds(user, sa.pk)
    return [
        change
        for change in sa.fact_changes.order_by("-effective_on", "-pk")
        if change.effective_on != ALWAYS and theirs(change.effective_on)
    ]


def renumbered_since(version: int) -> dict[str, str]:
    """Today's number of each SA that had another at that version of the inputs."""
    return dict(FormerNumber.objects.filter(version__gt=version).order_by("-version").values_list("number", "sa"))
