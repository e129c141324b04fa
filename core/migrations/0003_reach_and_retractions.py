from datetime import date
from typing import Any

from django.db import migrations, models


def reach_everything_so_far(apps: Any, editor: Any) -> None:
    if counter := apps.get_model("core", "Counter").objects.filter(name="inputs").first():
        apps.get_model("core", "InputChange").objects.create(
            version=counter.value, first_day=date.min, last_day=date.max
        )


class Migration(migrations.Migration):
    dependencies = [
        ("core", "0002_cache_and_audit_guard"),
    ]

    operations = [
        migrations.CreateModel(
            name="InputChange",
            fields=[
                ("version", models.BigIntegerField(primary_key=True, serialize=False)),
                ("first_day", models.DateField()),
                ("last_day", models.DateField()),
            ],
        ),
        migrations.CreateModel(
            name="Retraction",
            fields=[
                ("key", models.CharField(max_length=64, primary_key=True, serialize=False)),
            ],
        ),
        migrations.RunPython(reach_everything_so_far, migrations.RunPython.noop),
    ]
