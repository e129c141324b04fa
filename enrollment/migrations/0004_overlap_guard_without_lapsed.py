from importlib import import_module
from typing import Any

from django.db import migrations

from core.triggers import refuse

first = import_module("enrollment.migrations.0002_zones_and_overlap_guard")
NAME = "one_portfolio_at_a_time"
OVERLAP = "NOT NEW.lapsed AND " + first.OVERLAP.replace("WHERE ", "WHERE NOT other.lapsed AND ")


def drop_first_guard(apps: Any, editor: Any) -> None:
    if editor.connection.vendor == "postgresql":  # SQLite dropped it when it rebuilt the table
        editor.execute(f"DROP FUNCTION {NAME} CASCADE")


class Migration(migrations.Migration):
    dependencies = [("enrollment", "0003_time_and_mistakes")]
    operations = [
        migrations.RunPython(drop_first_guard),
        refuse(
            NAME,
            "enrollment_membership",
            ["INSERT", "UPDATE"],
            OVERLAP,
            "An SA is in one portfolio at a time.",
            first.WAIT_FOR_RIVALS,
        ),
    ]
