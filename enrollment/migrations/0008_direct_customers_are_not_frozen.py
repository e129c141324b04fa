from typing import Any

from django.db import migrations


def thaw(apps: Any, editor: Any) -> None:
    aggregators = apps.get_model("enrollment", "Aggregator")._base_manager.using(editor.connection.alias)
    aggregators.filter(direct=True).update(additions_frozen_from=None)


class Migration(migrations.Migration):
    dependencies = [("enrollment", "0007_paperwork")]
    operations = [migrations.RunPython(thaw, migrations.RunPython.noop)]
