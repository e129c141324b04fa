from typing import Any

from django.db import migrations
from django.db.models import F


def mark_contacts(apps: Any, editor: Any) -> None:
    apps.get_model("core", "User")._base_manager.filter(email__iexact=F("party__email")).update(through_contact=True)


class Migration(migrations.Migration):
    dependencies = [("core", "0004_time_and_mistakes")]
    operations = [migrations.RunPython(mark_contacts, migrations.RunPython.noop)]
