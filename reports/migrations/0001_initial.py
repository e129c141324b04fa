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
            name="CollectionStep",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("notice", "Termination notice sent"),
                            ("collateral_asked", "Collateral asked for"),
                            ("collateral_given", "Collateral received"),
                        ],
                        max_length=20,
                    ),
                ),
                ("taken_on", models.DateField()),
                ("amount", models.DecimalField(decimal_places=2, max_digits=15)),
                (
                    "aggregator",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="collection_steps",
                        to="enrollment.aggregator",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="Statement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", core.fields.MonthField(db_index=True)),
                ("revision", models.PositiveIntegerField(null=True)),
                ("rule_set", models.TextField()),
                ("inputs_version", models.BigIntegerField()),
                ("events_counted", models.PositiveIntegerField()),
                ("computed_at", models.DateTimeField()),
                ("capacity_payment", models.DecimalField(decimal_places=2, max_digits=15)),
                ("capacity_penalty", models.DecimalField(decimal_places=2, max_digits=15)),
                ("energy_payment", models.DecimalField(decimal_places=2, max_digits=15)),
                ("total", models.DecimalField(decimal_places=2, max_digits=15)),
                ("flags", models.JSONField(default=list)),
                ("issued_at", models.DateTimeField(null=True)),
                ("issued_by", models.CharField(blank=True, max_length=254)),
                ("difference", models.DecimalField(decimal_places=2, max_digits=15)),
                ("causes", models.JSONField(default=list)),
                ("provisional_reason", models.TextField(blank=True)),
                (
                    "aggregator",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="statements",
                        to="enrollment.aggregator",
                    ),
                ),
            ],
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="LedgerEntry",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("statement", "Statement"),
                            ("charge", "Charge"),
                            ("payment", "Paid by the utility"),
                            ("receipt", "Paid by the aggregator"),
                        ],
                        max_length=10,
                    ),
                ),
                ("amount", models.DecimalField(decimal_places=2, max_digits=15)),
                ("posted_on", models.DateField()),
                ("due_on", models.DateField()),
                ("reference", models.CharField(max_length=200)),
                (
                    "aggregator",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="ledger", to="enrollment.aggregator"
                    ),
                ),
                (
                    "statement",
                    models.OneToOneField(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="reports.statement"
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="StatementLine",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField()),
                ("name", models.CharField(max_length=200)),
                ("option", models.CharField(choices=[("day-ahead", "Day-ahead"), ("day-of", "Day-of")], max_length=10)),
                ("product", models.CharField(max_length=10)),
                ("zone", models.CharField(blank=True, max_length=12)),
                ("kw", models.DecimalField(decimal_places=3, max_digits=14)),
                ("event_hours", models.PositiveIntegerField()),
                ("delivered_kw", models.DecimalField(decimal_places=3, max_digits=14, null=True)),
                ("capacity_payment", models.DecimalField(decimal_places=2, max_digits=15)),
                ("capacity_penalty", models.DecimalField(decimal_places=2, max_digits=15)),
                ("energy_payment", models.DecimalField(decimal_places=2, max_digits=15)),
                ("total", models.DecimalField(decimal_places=2, max_digits=15)),
                ("flags", models.JSONField(default=list)),
                ("working", models.TextField()),
                ("members", models.TextField()),
                (
                    "statement",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="lines", to="reports.statement"
                    ),
                ),
            ],
            options={
                "ordering": ["number"],
            },
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="LineBaselines",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField()),
                ("arrays", models.BinaryField()),
                (
                    "line",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="baselines",
                        to="reports.statementline",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="Dispute",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("amount", models.DecimalField(decimal_places=2, max_digits=15)),
                ("text", models.TextField()),
                ("raised_at", models.DateTimeField()),
                ("deposited", models.BooleanField(default=False)),
                ("answer", models.TextField(blank=True)),
                ("answered_at", models.DateTimeField(null=True)),
                (
                    "line",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="disputes", to="reports.statementline"
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="CustomerShare",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("percent", models.DecimalField(decimal_places=2, max_digits=5)),
                (
                    "aggregator",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="shares", to="enrollment.aggregator"
                    ),
                ),
                (
                    "customer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="enrollment.customer"
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(models.F("aggregator"), models.F("customer"), name="one_share_a_customer")
                ],
            },
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="PublishedPart",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", core.fields.MonthField()),
                ("revision", models.PositiveIntegerField()),
                ("delivered_wh", models.BigIntegerField()),
                ("amount", models.DecimalField(decimal_places=2, max_digits=15)),
                ("published_at", models.DateTimeField()),
                (
                    "aggregator",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="enrollment.aggregator"
                    ),
                ),
                (
                    "customer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="enrollment.customer"
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        models.F("aggregator"), models.F("customer"), models.F("month"), name="one_part_a_month"
                    )
                ],
            },
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.AddConstraint(
            model_name="statement",
            constraint=models.UniqueConstraint(
                models.F("aggregator"), models.F("month"), models.F("revision"), name="one_statement_a_revision"
            ),
        ),
        migrations.AddConstraint(
            model_name="statement",
            constraint=models.UniqueConstraint(
                models.F("aggregator"),
                models.F("month"),
                condition=models.Q(("revision", None)),
                name="one_estimate_a_month",
            ),
        ),
        migrations.AddConstraint(
            model_name="statementline",
            constraint=models.UniqueConstraint(models.F("statement"), models.F("number"), name="one_line_a_number"),
        ),
    ]
