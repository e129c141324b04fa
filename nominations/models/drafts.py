from django.db import models

from core.fields import MonthField
from core.models import Scoped
from enrollment.fields import SaNumbersField
from enrollment.models import Aggregator, ServiceAgreement
from nominations.models.submissions import kw_field, offer_field


class Draft(Scoped):
    """An aggregator's work on a month. It counts for nothing until it is submitted."""

    aggregator_path = "aggregator"

    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="drafts")
    month = MonthField()
    revision = models.PositiveIntegerField(default=0)
    submitted_revision = models.PositiveIntegerField(default=0)
    advice_taken = models.JSONField(default=dict)  # by group key, its own kW before and the kW advised

    class Meta:
        constraints = [models.UniqueConstraint("aggregator", "month", name="one_draft_a_month")]

    def __str__(self) -> str:
        return f"Draft for {self.month}"

    @property
    def has_changes(self) -> bool:
        return self.revision > self.submitted_revision


class _Edited(Scoped):
    """Knows its last edit, so that a page that has not seen that edit cannot overwrite it."""

    aggregator_path = "draft__aggregator"

    revision = models.PositiveIntegerField()
    edited_by = models.CharField(max_length=254)
    edited_on_page = models.CharField(max_length=40)

    class Meta:
        abstract = True


class DraftRow(_Edited):
    draft = models.ForeignKey(Draft, models.CASCADE, related_name="rows", db_index=False)
    sa = models.ForeignKey(ServiceAgreement, models.PROTECT, related_name="+", db_index=False)
    nominate = models.BooleanField()
    option = models.CharField(max_length=10)
    product = models.CharField(max_length=10)
    expected_kw = kw_field()
    day_of_adjustment = models.BooleanField()
    split = models.CharField(max_length=200, blank=True)  # sets it apart from others of the same categories

    class Meta:
        constraints = [models.UniqueConstraint("draft", "sa", name="one_draft_row_an_sa")]

    def __str__(self) -> str:
        return self.sa_id


class DraftGroup(_Edited):
    """The name, kW and offer that the aggregator gave a group, where it did not take the defaults."""

    draft = models.ForeignKey(Draft, models.CASCADE, related_name="groups")
    key = models.CharField(max_length=16)
    name = models.CharField(max_length=200, blank=True)
    kw = kw_field(null=True)
    offer = offer_field()
    kw_given_for = SaNumbersField(default=dict)  # each member's expected kW at the time, by SA

    class Meta:
        constraints = [models.UniqueConstraint("draft", "key", name="one_draft_group_a_key")]

    def __str__(self) -> str:
        return self.name
