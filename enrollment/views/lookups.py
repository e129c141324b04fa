"""What many pages look up, always through the user's own scope."""

import django_filters
from django.db.models import QuerySet
from django.shortcuts import get_object_or_404

from core.web.access import Request
from enrollment import timeline
from enrollment.models import Aggregator, ServiceAgreement


def own_aggregator(request: Request) -> Aggregator:
    return get_object_or_404(Aggregator.visible_to(request.user), pk=request.user.party_id)


def visible_aggregator(request: Request, code: str) -> Aggregator:
    return get_object_or_404(Aggregator.visible_to(request.user), code=code)


def visible_sa(request: Request, sa_id: str) -> ServiceAgreement:
    """As the user knows it."""
    sa = get_object_or_404(ServiceAgreement.visible_to(request.user).select_related("customer"), pk=sa_id)
    return timeline.as_known_to(request.user, [sa])[0]


class AggregatorFilter(django_filters.ModelChoiceFilter):
    """By code, among those that the user may see."""

    def __init__(self, path: str = "aggregator") -> None:
        super().__init__(path, label="Aggregator", empty_label="All", to_field_name="code")

    def get_queryset(self, request: Request) -> QuerySet[Aggregator]:
        return Aggregator.visible_to(request.user).order_by("name")
