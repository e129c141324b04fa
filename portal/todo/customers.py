from collections.abc import Iterator

from django.urls import reverse

from core.models import User
from core.templatetags.figures import day
from enrollment.models import NoticeLine, Signing
from portal.todo.item import Todo


def for_customer(user: User) -> Iterator[Todo]:
    unsigned = NoticeLine.visible_to(user).filter(status=NoticeLine.Status.UNSIGNED, sa__customer=user.party_id)
    waiting = Signing.visible_to(user).filter(pk__in=unsigned.values("signing"))
    for part in waiting.select_related("notice__aggregator").order_by("pk"):
        detail = f"{part.notice}, filed {day(part.notice.filed_at)}. Nothing changes until you sign."
        yield Todo(
            f"{part.notice.aggregator} asks for your signature", detail, "Read it", reverse("signing", args=[part.pk])
        )
