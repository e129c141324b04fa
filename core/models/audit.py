from django.db import models

from core.models.scoping import Scoped
from core.models.users import Party


class AuditEntry(Scoped):
    aggregator_path = "aggregator"
    customer_path = "customer"

    at = models.DateTimeField()
    actor = models.CharField(max_length=254)
    action = models.CharField(max_length=60)
    summary = models.TextField()
    aggregator = models.ForeignKey(Party, models.PROTECT, null=True, related_name="+")
    customer = models.ForeignKey(Party, models.PROTECT, null=True, related_name="+")

    def __str__(self) -> str:
        return f"{self.action}: {self.summary}"
