import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("enrollment", "0003_time_and_mistakes"),
        ("reports", "0002_frozen_statements"),
    ]

    operations = [
        migrations.AddField(
            model_name="collectionstep",
            name="voided_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="ledgerentry",
            name="reverses",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="opposites",
                to="reports.ledgerentry",
            ),
        ),
        migrations.AddConstraint(
            model_name="ledgerentry",
            constraint=models.UniqueConstraint(
                models.F("reverses"), condition=models.Q(("reverses__isnull", False)), name="one_opposite_an_entry"
            ),
        ),
    ]
