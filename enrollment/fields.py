from typing import Any

from django.db import models


class SaNumbersField(models.JSONField):
    """A list of SA numbers, or a dict by them. Like a foreign key, it follows a number that is corrected."""

    def renumber(self, old: str, new: str) -> None:
        for row in self.model._base_manager.filter(**{f"{self.name}__icontains": old}):
            before: Any = getattr(row, self.name)
            numbers = [new if number == old else number for number in before]
            after = dict(zip(numbers, before.values(), strict=True)) if isinstance(before, dict) else sorted(numbers)
            self.model._base_manager.filter(pk=row.pk).update(**{self.name: after})
