import uuid

from django.db import models

from core.models.scoping import Scoped
from core.models.users import User
from core.tables.sources import Source


def _stored_name(upload: "Upload", filename: str) -> str:
    return uuid.uuid4().hex


class Upload(Scoped):
    """A user's file, in storage that web servers and workers share. Unless `kept`, it is deleted after a week."""

    aggregator_path = "user__party"

    file = models.FileField(upload_to=_stored_name)
    name = models.CharField(max_length=255)
    size = models.BigIntegerField()
    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    stored_at = models.DateTimeField()
    kept = models.BooleanField(default=False)

    def __str__(self) -> str:
        return self.name

    def source(self) -> Source:
        return Source(self.name, self.size, lambda: self.file.storage.open(self.file.name or ""))
