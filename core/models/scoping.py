"""The one mechanism that decides who sees which rows."""

from typing import ClassVar, Protocol, Self, cast

from django.db import models
from django.db.models import Q


class Role(models.TextChoices):
    STAFF = "staff", "Utility staff"
    MANAGER = "manager", "Aggregator, manager"
    VIEWER = "viewer", "Aggregator, read-only"
    CUSTOMER = "customer", "Customer"


class Reader(Protocol):
    """What scoping asks of a user, who is itself scoped."""

    @property
    def party_id(self) -> int | None: ...
    @property
    def is_active(self) -> bool: ...
    @property
    def is_staff(self) -> bool: ...
    @property
    def is_manager(self) -> bool: ...
    @property
    def is_aggregator(self) -> bool: ...
    @property
    def is_customer(self) -> bool: ...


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
    def visible_to(cls, user: Reader) -> models.QuerySet[Self]:
        rows = cast("models.QuerySet[Self]", cls._default_manager.all())
        if not user.is_active:
            return rows.none()
        if user.is_staff:
            return rows
        scope = cls.scope(user) if user.party_id else None
        return rows.none() if scope is None else rows.filter(scope)

    @classmethod
    def scope(cls, user: Reader) -> Q | None:
        path = cls.aggregator_path if user.is_aggregator else cls.customer_path if user.is_customer else ""
        return Q((path, user.party_id)) if path else None
