from datetime import timedelta
from typing import Any

from django.db import migrations
from django.db.models import OuterRef, Q, Subquery

from tariff.deadlines import cancellation_effective_on
from tariff.rulebook import filed

DAY = timedelta(days=1)


def follow_agreements(apps: Any, editor: Any) -> None:
    aggregators, departures, memberships, touched = (
        apps.get_model("enrollment", name)._base_manager
        for name in ("Aggregator", "Departure", "Membership", "Touched")
    )
    for aggregator in aggregators.exclude(last_day=None):
        last_day, began, received_on = (
            aggregator.last_day,
            aggregator.agreement_effective_on,
            aggregator.cancellation_received_on,
        )
        if not aggregator.terminated_on:
            aggregator.cancelled_from = last_day + DAY
        else:
            aggregator.terminated_from = last_day + DAY
            if began and received_on:
                aggregator.cancelled_from = cancellation_effective_on(filed().for_day(received_on), began, received_on)
        aggregator.save()
        own = memberships.filter(aggregator=aggregator)
        ends = departures.filter(membership__in=own, cause__in=["cancellation", "termination"], last_day__gte=last_day)
        ends.update(derived=True)
        own.filter(approved_on__gt=last_day).update(lapsed=True, last_day=None)
        for membership in own.filter(Q(last_day=None) | Q(last_day__gt=last_day), lapsed=False):
            cause = "termination" if aggregator.terminated_on else "cancellation"
            departures.create(membership=membership, cause=cause, last_day=last_day, derived=True)
            memberships.filter(pk=membership.pk).update(last_day=last_day)
    ended = memberships.exclude(last_day=None, lapsed=False).values_list("sa", flat=True).distinct()
    touched.bulk_create(touched.model(sa_id=sa_id) for sa_id in ended)


def keep_reports_with_their_customers(apps: Any, editor: Any) -> None:
    sas = apps.get_model("enrollment", "ServiceAgreement")._base_manager.filter(pk=OuterRef("sa"))
    apps.get_model("enrollment", "FactReport")._base_manager.update(customer=Subquery(sas.values("customer")))


class Migration(migrations.Migration):
    dependencies = [("enrollment", "0004_overlap_guard_without_lapsed")]
    operations = [migrations.RunPython(follow_agreements), migrations.RunPython(keep_reports_with_their_customers)]
