from typing import Any

from django.db import migrations

from core.triggers import refuse
from tariff.zones import ZONES

OVERLAP = """EXISTS (
    SELECT 1 FROM enrollment_membership other
    WHERE other.sa_id = NEW.sa_id AND other.id <> COALESCE(NEW.id, -1)
      AND (NEW.last_day IS NULL OR other.approved_on <= NEW.last_day)
      AND (other.last_day IS NULL OR NEW.approved_on <= other.last_day)
)"""
# A rival transaction waits here for the SA's row, and then sees what the first one committed.
WAIT_FOR_RIVALS = "PERFORM 1 FROM enrollment_serviceagreement WHERE sa_id = NEW.sa_id FOR NO KEY UPDATE;"


def add_zones(apps: Any, editor: Any) -> None:
    zone = apps.get_model("enrollment", "Zone")
    zone.objects.bulk_create(zone(code, name, kind) for kind, zones in ZONES.items() for code, name in zones.items())


class Migration(migrations.Migration):
    dependencies = [("enrollment", "0001_initial")]
    operations = [
        migrations.RunPython(add_zones, migrations.RunPython.noop),
        refuse(
            "one_portfolio_at_a_time",
            "enrollment_membership",
            ["INSERT", "UPDATE"],
            OVERLAP,
            "An SA is in one portfolio at a time.",
            WAIT_FOR_RIVALS,
        ),
    ]
