import django.db.models.deletion
import django.db.models.manager
from django.db import migrations, models

import core.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("enrollment", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="ExPostPrice",
            fields=[
                ("start", models.DateTimeField(primary_key=True, serialize=False)),
                ("usd_per_mwh", core.fields.ExactField()),
            ],
        ),
        migrations.CreateModel(
            name="GasPrice",
            fields=[
                ("day", models.DateField(primary_key=True, serialize=False)),
                ("usd_per_mmbtu", core.fields.ExactField()),
            ],
        ),
        migrations.CreateModel(
            name="ReadingImport",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("file_name", models.CharField(max_length=500)),
                ("actor", models.CharField(max_length=254)),
                ("loaded_at", models.DateTimeField()),
                ("staged_at", models.DateTimeField()),
                ("key", models.CharField(blank=True, db_index=True, max_length=64)),
                ("sequence", models.BigIntegerField(null=True, unique=True)),
                ("undone_sequence", models.BigIntegerField(null=True)),
                ("meters", models.PositiveIntegerField(default=0)),
                ("first_day", models.DateField(null=True)),
                ("last_day", models.DateField(null=True)),
                ("new", models.BigIntegerField(default=0)),
                ("corrected", models.BigIntegerField(default=0)),
                ("unchanged", models.BigIntegerField(default=0)),
                ("warnings", models.JSONField(default=list)),
            ],
            options={
                "abstract": False,
            },
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="MeterDay",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                ("minutes", models.PositiveSmallIntegerField()),
                ("packed", models.BinaryField()),
                ("estimated", models.BinaryField(null=True)),
                (
                    "sa",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="enrollment.serviceagreement",
                    ),
                ),
                (
                    "reading_import",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="days", to="metering.readingimport"
                    ),
                ),
            ],
            options={
                "indexes": [models.Index(fields=["sa", "day"], name="metering_me_sa_id_edd995_idx")],
            },
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
    ]
