"""What many pages look up, always through the user's own scope."""

from django.shortcuts import get_object_or_404

from core.web.access import Request
from enrollment.models import Aggregator, ServiceAgreement


def own_aggregator(request: Request) -> Aggregator:
    return get_object_or_404(Aggregator.visible_to(request.user), pk=request.user.party_id)


def visible_aggregator(request: Request, code: str) -> Aggregator:
    return get_object_or_404(Aggregator.visible_to(request.user), code=code)


def visible_sa(request: Request, sa_id: str) -> ServiceAgreement:
    return get_object_or_404(ServiceAgreement.visible_to(request.user).select_related("customer"), pk=sa_id)
