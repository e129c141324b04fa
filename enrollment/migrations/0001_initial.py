import django.core.validators
import django.db.models.deletion
import django.db.models.manager
from django.db import migrations, models

import core.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("core", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Aggregator",
            fields=[
                (
                    "party_ptr",
                    models.OneToOneField(
                        auto_created=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        parent_link=True,
                        primary_key=True,
                        serialize=False,
                        to="core.party",
                    ),
                ),
                (
                    "code",
                    models.CharField(
                        max_length=20,
                        unique=True,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9][A-Za-z0-9_-]*\\Z", "A code has only letters, digits, - and _."
                            )
                        ],
                    ),
                ),
                ("direct", models.BooleanField(default=False)),
                ("text_address", models.EmailField(blank=True, max_length=254, verbose_name="text or pager address")),
                ("fax", models.CharField(blank=True, max_length=30)),
                ("agreement_effective_on", models.DateField(blank=True, null=True)),
                ("cancellation_received_on", models.DateField(blank=True, null=True)),
                ("breach_noticed_on", models.DateField(blank=True, null=True)),
                ("terminated_on", models.DateField(blank=True, null=True)),
                ("last_day", models.DateField(blank=True, null=True)),
                ("additions_frozen_from", models.DateField(blank=True, null=True)),
            ],
            options={
                "abstract": False,
            },
            bases=("core.party",),
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="ServiceAgreement",
            fields=[
                ("sa_id", models.CharField(max_length=10, primary_key=True, serialize=False, verbose_name="SA number")),
                ("site_name", models.CharField(blank=True, max_length=200)),
                ("meter_number", models.CharField(blank=True, db_index=True, max_length=40)),
                ("address", models.CharField(blank=True, max_length=200)),
                ("city", models.CharField(blank=True, max_length=200)),
                ("rate_schedule", models.CharField(max_length=40)),
                (
                    "rate_class",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("commercial", "Commercial"),
                            ("industrial", "Industrial"),
                            ("agricultural", "Agricultural"),
                            ("residential", "Residential"),
                            ("other", "Other"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "service_type",
                    models.CharField(
                        choices=[("bundled", "Bundled"), ("da", "Direct Access"), ("cca", "Community Choice")],
                        max_length=10,
                    ),
                ),
                ("supplier", models.CharField(blank=True, max_length=200)),
                ("net_metering", models.BooleanField(default=False)),
                (
                    "standby",
                    models.CharField(
                        choices=[("none", "None"), ("partial", "Partial"), ("full", "Full")],
                        default="none",
                        max_length=10,
                    ),
                ),
                ("third_party_power", models.BooleanField(default=False, verbose_name="third-party power")),
                ("interval_meter", models.BooleanField(default=True, verbose_name="remotely read 15-minute meter")),
                ("auto_dr", models.BooleanField(default=False, verbose_name="AutoDR")),
                ("other_program", models.CharField(blank=True, max_length=20)),
                ("congestion_zone", models.CharField(blank=True, max_length=12)),
                ("load_zone", models.CharField(blank=True, max_length=12)),
            ],
            options={
                "abstract": False,
            },
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="Zone",
            fields=[
                ("code", models.CharField(max_length=12, primary_key=True, serialize=False)),
                ("name", models.CharField(max_length=60)),
                (
                    "kind",
                    models.CharField(
                        choices=[("congestion_zone", "Congestion zone"), ("load_zone", "Load zone")], max_length=20
                    ),
                ),
                ("retired", models.BooleanField(default=False)),
            ],
            options={
                "ordering": ["code"],
            },
        ),
        migrations.CreateModel(
            name="Customer",
            fields=[],
            options={
                "proxy": True,
                "indexes": [],
                "constraints": [],
            },
            bases=("core.party",),
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="FailedMatch",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("pair", models.CharField(max_length=60)),
                ("at", models.DateTimeField()),
                (
                    "aggregator",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="enrollment.aggregator"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Membership",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("approved_on", models.DateField()),
                ("last_day", models.DateField(null=True)),
                (
                    "aggregator",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="memberships",
                        to="enrollment.aggregator",
                    ),
                ),
                (
                    "sa",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="memberships",
                        to="enrollment.serviceagreement",
                    ),
                ),
            ],
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="Departure",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "cause",
                    models.CharField(
                        choices=[
                            ("deletion", "Deletion (Form 79-1075)"),
                            ("withdrawal", "Withdrawal (Form 79-1149)"),
                            ("cancellation", "The aggregator's cancellation"),
                            ("termination", "The aggregator's termination"),
                            ("history", "Loaded as history"),
                        ],
                        max_length=20,
                    ),
                ),
                ("received_on", models.DateField(null=True)),
                ("last_day", models.DateField()),
                ("may_rejoin_on", models.DateField(null=True)),
                ("signer_name", models.CharField(blank=True, max_length=200)),
                ("signer_title", models.CharField(blank=True, max_length=200)),
                (
                    "membership",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="departures",
                        to="enrollment.membership",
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
            name="Notice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("customer_name", models.CharField(max_length=200)),
                ("given_email", models.EmailField(blank=True, max_length=254)),
                ("signer_name", models.CharField(max_length=200)),
                ("signer_title", models.CharField(max_length=200)),
                ("supplier_arranged", models.BooleanField(default=False)),
                ("filed_at", models.DateTimeField()),
                ("filing_key", models.CharField(db_index=True, max_length=64)),
                (
                    "aggregator",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="notices", to="enrollment.aggregator"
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
            name="FactReport",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("text", models.TextField()),
                ("reported_at", models.DateTimeField()),
                ("answer", models.TextField(blank=True)),
                ("answered_at", models.DateTimeField(null=True)),
                (
                    "sa",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="fact_reports",
                        to="enrollment.serviceagreement",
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
            name="Signing",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("token_hash", models.CharField(blank=True, db_index=True, max_length=64)),
                ("link_sent_to", models.EmailField(blank=True, max_length=254)),
                ("link_verified", models.BooleanField(default=False)),
                ("link_expires_at", models.DateTimeField(null=True)),
                (
                    "method",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("link", "By e-mail link"),
                            ("unverified", "By a link to an unverified address"),
                            ("portal", "In the portal"),
                            ("paper", "On paper"),
                        ],
                        max_length=12,
                    ),
                ),
                ("signer_name", models.CharField(blank=True, max_length=200)),
                ("signer_title", models.CharField(blank=True, max_length=200)),
                ("signed_at", models.DateTimeField(null=True)),
                ("signed_text", models.TextField(blank=True)),
                ("signed_hash", models.CharField(blank=True, max_length=64)),
                (
                    "notice",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="signings", to="enrollment.notice"
                    ),
                ),
                (
                    "paper",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="core.upload"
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
                "abstract": False,
            },
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="NoticeLine",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("action", models.CharField(choices=[("add", "Add"), ("delete", "Delete")], max_length=10)),
                ("meter_number", models.CharField(max_length=40)),
                ("site_name", models.CharField(blank=True, max_length=200)),
                ("address", models.CharField(blank=True, max_length=400)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("unsigned", "Waiting for the customer"),
                            ("in_review", "Waiting for the utility"),
                            ("approved", "Approved"),
                            ("rejected", "Rejected"),
                            ("declined", "Declined"),
                            ("cancelled", "Cancelled"),
                        ],
                        db_index=True,
                        default="unsigned",
                        max_length=10,
                    ),
                ),
                ("reason", models.TextField(blank=True)),
                ("decided_at", models.DateTimeField(null=True)),
                (
                    "aggregator",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="enrollment.aggregator"
                    ),
                ),
                (
                    "departure",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="enrollment.departure",
                    ),
                ),
                (
                    "membership",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="enrollment.membership",
                    ),
                ),
                (
                    "notice",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="lines", to="enrollment.notice"
                    ),
                ),
                (
                    "sa",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="notice_lines",
                        to="enrollment.serviceagreement",
                    ),
                ),
                (
                    "signing",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="lines", to="enrollment.signing"
                    ),
                ),
            ],
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="ZoneChange",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[("congestion_zone", "Congestion zone"), ("load_zone", "Load zone")], max_length=20
                    ),
                ),
                ("zone", models.CharField(max_length=12)),
                ("month", core.fields.MonthField()),
                (
                    "sa",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="zone_changes",
                        to="enrollment.serviceagreement",
                    ),
                ),
            ],
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.AddField(
            model_name="serviceagreement",
            name="customer",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="service_agreements", to="enrollment.customer"
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=models.CheckConstraint(
                condition=models.Q(("last_day", None), ("last_day__gte", models.F("approved_on")), _connector="OR"),
                name="membership_runs_forward",
            ),
        ),
        migrations.AddConstraint(
            model_name="noticeline",
            constraint=models.UniqueConstraint(
                models.F("aggregator"),
                models.F("sa"),
                condition=models.Q(("status__in", ["unsigned", "in_review"])),
                name="one_open_notice_an_sa",
            ),
        ),
        migrations.AddConstraint(
            model_name="zonechange",
            constraint=models.UniqueConstraint(
                models.F("sa"), models.F("kind"), models.F("month"), name="one_zone_change_a_month"
            ),
        ),
        migrations.AddIndex(
            model_name="membership",
            index=models.Index(fields=["sa", "aggregator"], name="membership_of_sa_with"),
        ),
    ]
