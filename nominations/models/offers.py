from django.db import models

from core.fields import MonthField
from core.models import Scoped
from enrollment.models import Aggregator
from nominations.models.submissions import offer_field


class OfferChange(Scoped):
    """A nomination's offer for some days. The latest that covers a day holds. No price means the one nominated."""

    aggregator_path = "aggregator"

    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="+")
    month = MonthField(db_index=True)
    name = models.CharField(max_length=200)
    first_day = models.DateField()
    last_day = models.DateField()
    usd_per_mwh = offer_field()
    past_limits = models.BooleanField(default=False)
    made_at = models.DateTimeField()
    made_by = models.CharField(max_length=254)

    def __str__(self) -> str:
        return f"Offer of {self.name} from {self.first_day}"


class Award(Scoped):
    """Hours that CAISO awarded to a zone or to one nomination. With a price, only to offers that it reaches."""

    day = models.DateField(db_index=True)
    start_hour = models.PositiveSmallIntegerField()
    end_hour = models.PositiveSmallIntegerField()
    zone = models.CharField(max_length=12, blank=True)
    aggregator = models.ForeignKey(Aggregator, models.PROTECT, null=True, related_name="+")
    name = models.CharField(max_length=200, blank=True)
    usd_per_mwh = offer_field()

    def __str__(self) -> str:
        return f"Award on {self.day}"
