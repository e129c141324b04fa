import datetime

import django.db.models.deletion
import django.db.models.manager
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("enrollment", "0002_zones_and_overlap_guard"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="LoadedRegister",
            fields=[
                ("digest", models.CharField(max_length=64, primary_key=True, serialize=False)),
            ],
        ),
        migrations.CreateModel(
            name="Touched",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("sa_id", models.CharField(max_length=10)),
            ],
        ),
        migrations.AddField(
            model_name="aggregator",
            name="cancelled_from",
            field=models.DateField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="aggregator",
            name="terminated_from",
            field=models.DateField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="departure",
            name="derived",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="departure",
            name="voided_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="factreport",
            name="customer",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="enrollment.customer"
            ),
        ),
        migrations.AddField(
            model_name="membership",
            name="asked_from",
            field=models.DateField(null=True),
        ),
        migrations.AddField(
            model_name="membership",
            name="known_as",
            field=models.CharField(blank=True, max_length=200),
        ),
        migrations.AddField(
            model_name="membership",
            name="lapsed",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="membership",
            name="voided_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="serviceagreement",
            name="closed_on",
            field=models.DateField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="serviceagreement",
            name="last_row",
            field=models.CharField(blank=True, max_length=64),
        ),
        migrations.AddField(
            model_name="signing",
            name="link_sent_by",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
            ),
        ),
        migrations.AlterField(
            model_name="departure",
            name="cause",
            field=models.CharField(
                choices=[
                    ("deletion", "Deletion (Form 79-1075)"),
                    ("withdrawal", "Withdrawal (Form 79-1149)"),
                    ("cancellation", "The aggregator's cancellation"),
                    ("termination", "The aggregator's termination"),
                    ("history", "Loaded as history"),
                    ("staff", "Ended by the utility"),
                    ("closing", "The SA's service closed"),
                    ("sale", "The SA passed to another customer"),
                ],
                max_length=20,
            ),
        ),
        migrations.AlterField(
            model_name="noticeline",
            name="status",
            field=models.CharField(
                choices=[
                    ("unsigned", "Waiting for the customer"),
                    ("in_review", "Waiting for the utility"),
                    ("approved", "Approved"),
                    ("rejected", "Rejected"),
                    ("declined", "Declined"),
                    ("cancelled", "Cancelled"),
                    ("voided", "Voided"),
                ],
                db_index=True,
                default="unsigned",
                max_length=10,
            ),
        ),
        migrations.CreateModel(
            name="FormerNumber",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.CharField(max_length=10)),
                ("version", models.BigIntegerField()),
                (
                    "sa",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="former_numbers",
                        to="enrollment.serviceagreement",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="FactChange",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("fact", models.CharField(max_length=20)),
                ("value", models.CharField(blank=True, max_length=200)),
                ("effective_on", models.DateField()),
                ("until", models.DateField(default=datetime.date(9999, 12, 31))),
                ("pending", models.BooleanField(db_index=True, default=False)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("first", "First on record"),
                            ("change", "Changed"),
                            ("correction", "Corrected"),
                            ("history", "Loaded as history"),
                        ],
                        max_length=10,
                    ),
                ),
                ("reason", models.TextField(blank=True)),
                ("recorded_at", models.DateTimeField()),
                ("recorded_by", models.CharField(max_length=254)),
                ("superseded_at", models.DateTimeField(null=True)),
                (
                    "customer",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="enrollment.customer",
                    ),
                ),
                (
                    "sa",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="fact_changes",
                        to="enrollment.serviceagreement",
                    ),
                ),
                (
                    "superseded_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="enrollment.factchange",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        models.F("sa"),
                        models.F("fact"),
                        models.F("effective_on"),
                        condition=models.Q(("superseded_at", None)),
                        name="one_value_a_day",
                    )
                ],
            },
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
    ]
