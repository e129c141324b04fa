"""Puts right an SA that was registered under a mistyped number, or that should not have been registered."""

from collections.abc import Iterator
from typing import Any

from django.apps import apps
from django.db.models import QuerySet

from core import corrections, inputs
from core.actor import Actor
from core.errors import Problem, Refusal
from core.locks import in_turn
from enrollment.fields import SaNumbersField
from enrollment.models import FactChange, FormerNumber, Membership, ServiceAgreement, Touched, ZoneChange

_RECORDS_OF = {
    "enrollment.Membership": "memberships",
    "enrollment.NoticeLine": "notices",
    "enrollment.FactReport": "reports of wrong facts",
    "nominations.OtherEvent": "other programs' events or outages",
    "nominations": "nominations",
    "metering": "readings",
    "openadr": "devices",
    "programs": "a part in other programs",
}


def _references(sa_id: str) -> Iterator[tuple[str, QuerySet[Any]]]:
    """The rows of every floor that name the SA, with the field that does."""
    for relation in ServiceAgreement._meta.get_fields(include_hidden=True):
        if relation.auto_created and not (relation.concrete or relation.many_to_many):
            field = relation.field  # type: ignore[union-attr]
            yield field.name, field.model._base_manager.filter(**{field.name: sa_id})


def _fresh(sa: ServiceAgreement) -> ServiceAgreement:
    if (fresh := ServiceAgreement.unscoped.filter(pk=sa.pk).first()) is None:
        raise Refusal(f"The register no longer has SA {sa.pk}.")
    return fresh


@in_turn()
def renumber(sa: ServiceAgreement, number: str, reason: str, by: Actor) -> str:
    """Everything of the SA follows it. Signed forms and issued statements keep the bytes that they had."""
    sa, old = _fresh(sa), sa.pk
    if number == old:
        raise Refusal(Problem("That is already its number.", column="number"))
    if ServiceAgreement.unscoped.filter(pk=number).exists():
        said = f"The register already has SA {number}. If that is a second entry for this SA, void it first."
        raise Refusal(Problem(said, column="number"))
    sa.pk = number
    sa.save(force_insert=True)
    for field, rows in _references(old):
        rows.update(**{field: number})
    for column in (column for model in apps.get_models() for column in model._meta.fields):
        if isinstance(column, SaNumbersField):
            column.renumber(old, number)
    Touched.objects.filter(sa_id=old).update(sa_id=number)
    ServiceAgreement.unscoped.filter(pk=old).delete()
    FormerNumber.objects.create(number=old, sa=sa, version=inputs.changed())
    corrections.retract("sa", old)
    said, link = f"SA {old} was mistyped. Its number is {number}.", sa.get_absolute_url()
    corrections.announce(by, "SA number corrected", said, reason, link, customer=sa.customer)
    for aggregator in {m.aggregator for m in sa.memberships.filter(Membership.touching(by.today, None))}:
        corrections.announce(by, "SA number corrected", said, reason, link, aggregator=aggregator)
    return said


@in_turn()
def void_sa(sa: ServiceAgreement, reason: str, by: Actor) -> str:
    """Only while nothing but its own facts rests on it. Adding it again is the way back."""
    sa, own = _fresh(sa), (FactChange, FormerNumber, ZoneChange)
    if kinds := [rows.model._meta for _, rows in _references(sa.pk) if rows.model not in own and rows.exists()]:
        *rest, last = sorted({_RECORDS_OF.get(k.label) or _RECORDS_OF.get(k.app_label, "other things") for k in kinds})
        used = f"{', '.join(rest)} and {last}" if rest else last
        raise Refusal(f"SA {sa.pk} has {used} on record. Correct its number, or record that it closed.")
    said = f"{sa} of {sa.customer} is no longer in the register."
    corrections.retract("sa", sa.pk)
    corrections.announce(by, "SA voided", said, reason, "/", customer=sa.customer)
    sa.zone_changes.all().delete()
    sa.delete()
    return said
