from django.db import models

from core.models.scoping import Scoped
from core.models.users import User


class ApiToken(Scoped):
    """Acts as its user, within its scopes. Only its hash is kept."""

    class Scope(models.TextChoices):
        READ = "read", "Read whatever I can see"
        NOTICES = "notices", "File notices"
        NOMINATIONS = "nominations", "Submit nominations"
        EVENTS = "events", "Acknowledge or call events"
        READINGS = "readings", "Load readings"
        BIDS = "bids", "Bid in DBP, or confirm in PeakChoice"

    aggregator_path = customer_path = "user__party"

    user = models.ForeignKey(User, models.PROTECT, related_name="api_tokens")
    name = models.CharField(max_length=100)
    token_hash = models.CharField(max_length=64, unique=True)
    scopes = models.JSONField()
    created_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return self.name


class IdempotentCall(models.Model):
    """The answer to an API write, saved with the write so that a retry gets it again."""

    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    key_hash = models.CharField(max_length=64)
    request_hash = models.CharField(max_length=64)
    answer = models.JSONField()

    class Meta:
        constraints = [models.UniqueConstraint("user", "key_hash", name="one_call_a_key")]

    def __str__(self) -> str:
        return self.key_hash
