from datetime import UTC, datetime
from typing import Any

from django.db import migrations
from django.db.models import Max


def keep_their_uids(apps: Any, editor: Any) -> None:
    """A feed holds this year's deadlines and next year's."""
    issued = {}
    if apps.get_model("core", "AuditEntry")._base_manager.filter(action="Calendar feed created").exists():
        last = apps.get_model("nominations", "Event")._base_manager.aggregate(last=Max("pk"))["last"]
        issued = {"last_event_without_key": last or 0, "last_year_without_key": datetime.now(UTC).year + 1}
    apps.get_model("core", "Installation").objects.get_or_create(pk=1, defaults=issued)


class Migration(migrations.Migration):
    dependencies = [("nominations", "0003_months_already_fixed"), ("core", "0006_mail_expiry_and_installation")]
    operations = [migrations.RunPython(keep_their_uids, migrations.RunPython.noop)]
