from typing import Any

from django.core.management import call_command
from django.db import migrations

from core.triggers import refuse


def create_cache_table(apps: Any, editor: Any) -> None:
    call_command("createcachetable", "core_cache", database=editor.connection.alias, verbosity=0)


class Migration(migrations.Migration):
    dependencies = [("core", "0001_initial")]
    operations = [
        migrations.RunPython(create_cache_table, migrations.RunPython.noop),
        refuse(
            "audit_is_append_only", "core_auditentry", ["UPDATE", "DELETE"], "TRUE", "The audit log is append-only."
        ),
    ]
