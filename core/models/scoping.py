"""The one mechanism that decides who sees which rows."""

from typing import TYPE_CHECKING, ClassVar, Self, cast

from django.db import models
from django.db.models import Q

if TYPE_CHECKING:
    from core.models.users import User


class Role(models.TextChoices):
    STAFF = "staff", "Utility staff"
    MANAGER = "manager", "Aggregator, manager"
    VIEWER = "viewer", "Aggregator, read-only"
    CUSTOMER = "customer", "Customer"


class Scoped(models.Model):
    """Rows that belong to someone.

    There is no `objects`: code asks for `visible_to(user)`, or says `unscoped`, which pages may not. Staff see every
    row. Anyone else sees nothing until the model names the path from a row to their party.
    """

    aggregator_path: ClassVar[str] = ""
    customer_path: ClassVar[str] = ""

    unscoped: ClassVar[models.Manager[Self]] = models.Manager()

    class Meta:
        abstract = True

    @classmethod
    def visible_to(cls, user: "User") -> models.QuerySet[Self]:
        rows = cast("models.QuerySet[Self]", cls._default_manager.all())
        if not user.is_active:
            return rows.none()
        if user.is_staff:
            return rows
        scope = cls.scope(user) if user.party_id else None
        return rows.none() if scope is None else rows.filter(scope)

    @classmethod
    def scope(cls, user: "User") -> Q | None:
        path = cls.aggregator_path if user.is_aggregator else cls.customer_path if user.is_customer else ""
        return Q((path, user.party_id)) if path else None
