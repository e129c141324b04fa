import django.db.models.deletion
import django.db.models.manager
from django.conf import settings
from django.db import migrations, models

import core.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("enrollment", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="MonthCap",
            fields=[
                ("month", core.fields.MonthField(primary_key=True, serialize=False)),
                ("kw", models.DecimalField(decimal_places=3, max_digits=14)),
            ],
        ),
        migrations.CreateModel(
            name="Nomination",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=200)),
                ("option", models.CharField(choices=[("day-ahead", "Day-ahead"), ("day-of", "Day-of")], max_length=10)),
                ("product", models.CharField(max_length=10)),
                ("zone", models.CharField(blank=True, max_length=12)),
                ("kw", models.DecimalField(decimal_places=3, max_digits=14)),
            ],
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="CalendarFeed",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("token_hash", models.CharField(max_length=64, unique=True)),
                (
                    "user",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="calendar_feed",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Draft",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", core.fields.MonthField()),
                ("revision", models.PositiveIntegerField(default=0)),
                ("submitted_revision", models.PositiveIntegerField(default=0)),
                (
                    "aggregator",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="drafts", to="enrollment.aggregator"
                    ),
                ),
            ],
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="DraftGroup",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("revision", models.PositiveIntegerField()),
                ("edited_by", models.CharField(max_length=254)),
                ("edited_on_page", models.CharField(max_length=40)),
                ("key", models.CharField(max_length=16)),
                ("name", models.CharField(blank=True, max_length=200)),
                ("kw", models.DecimalField(decimal_places=3, max_digits=14, null=True)),
                (
                    "draft",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="groups", to="nominations.draft"
                    ),
                ),
            ],
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="DraftRow",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("revision", models.PositiveIntegerField()),
                ("edited_by", models.CharField(max_length=254)),
                ("edited_on_page", models.CharField(max_length=40)),
                ("nominate", models.BooleanField()),
                ("option", models.CharField(max_length=10)),
                ("product", models.CharField(max_length=10)),
                ("expected_kw", models.DecimalField(decimal_places=3, max_digits=14)),
                ("day_of_adjustment", models.BooleanField()),
                ("split", models.CharField(blank=True, max_length=200)),
                (
                    "draft",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="rows",
                        to="nominations.draft",
                    ),
                ),
                (
                    "sa",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="enrollment.serviceagreement",
                    ),
                ),
            ],
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="Event",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", core.fields.MonthField(db_index=True)),
                ("day", models.DateField()),
                ("start_hour", models.PositiveSmallIntegerField()),
                ("end_hour", models.PositiveSmallIntegerField()),
                ("option", models.CharField(choices=[("day-ahead", "Day-ahead"), ("day-of", "Day-of")], max_length=10)),
                ("product", models.CharField(max_length=10)),
                ("zones", models.TextField(blank=True)),
                ("test", models.BooleanField(default=False)),
                (
                    "trigger",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("heat_rate", "Heat rate reached"),
                            ("shortage", "Forecast shortage"),
                            ("caiso_award", "CAISO award"),
                            ("temperature", "Zone temperature"),
                        ],
                        max_length=20,
                    ),
                ),
                ("called_at", models.DateTimeField(null=True)),
                ("cancelled_at", models.DateTimeField(null=True)),
                ("cancel_reason", models.TextField(blank=True)),
                ("trades_missing", models.ManyToManyField(related_name="+", to="enrollment.aggregator")),
                ("nominations", models.ManyToManyField(related_name="events", to="nominations.nomination")),
            ],
            options={
                "abstract": False,
            },
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="EventNotice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("acknowledged_at", models.DateTimeField(null=True)),
                ("acknowledged_by", models.CharField(blank=True, max_length=254)),
                ("customers_told_at", models.DateTimeField(null=True)),
                (
                    "aggregator",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="enrollment.aggregator"
                    ),
                ),
                (
                    "event",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="notices", to="nominations.event"
                    ),
                ),
            ],
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="OtherEvent",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("day", models.DateField(db_index=True)),
                ("start_minute", models.PositiveSmallIntegerField()),
                ("end_minute", models.PositiveSmallIntegerField()),
                ("program", models.CharField(max_length=20)),
                (
                    "sa",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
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
            name="Reminder",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", core.fields.MonthField()),
                ("days_before", models.PositiveSmallIntegerField()),
                (
                    "aggregator",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="enrollment.aggregator"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Submission",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", core.fields.MonthField(db_index=True)),
                ("version", models.PositiveIntegerField()),
                ("standing", models.BooleanField(default=True)),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("aggregator", "Submitted"),
                            ("check", "Changed by the check"),
                            ("history", "Loaded as history"),
                        ],
                        max_length=10,
                    ),
                ),
                ("submitted_at", models.DateTimeField()),
                ("submitted_by", models.CharField(max_length=254)),
                ("checked", models.BooleanField(default=False)),
                ("note", models.TextField(blank=True)),
                ("kw", models.DecimalField(decimal_places=3, max_digits=14)),
                (
                    "aggregator",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="submissions",
                        to="enrollment.aggregator",
                    ),
                ),
            ],
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.AddField(
            model_name="nomination",
            name="submission",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="nominations", to="nominations.submission"
            ),
        ),
        migrations.CreateModel(
            name="Member",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("expected_kw", models.DecimalField(decimal_places=3, max_digits=14)),
                ("day_of_adjustment", models.BooleanField()),
                ("bundled", models.BooleanField()),
                (
                    "sa",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="enrollment.serviceagreement"
                    ),
                ),
                (
                    "nomination",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="members", to="nominations.nomination"
                    ),
                ),
                (
                    "submission",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="members",
                        to="nominations.submission",
                    ),
                ),
            ],
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.AddConstraint(
            model_name="draft",
            constraint=models.UniqueConstraint(models.F("aggregator"), models.F("month"), name="one_draft_a_month"),
        ),
        migrations.AddConstraint(
            model_name="draftgroup",
            constraint=models.UniqueConstraint(models.F("draft"), models.F("key"), name="one_draft_group_a_key"),
        ),
        migrations.AddConstraint(
            model_name="draftrow",
            constraint=models.UniqueConstraint(models.F("draft"), models.F("sa"), name="one_draft_row_an_sa"),
        ),
        migrations.AddConstraint(
            model_name="eventnotice",
            constraint=models.UniqueConstraint(
                models.F("event"), models.F("aggregator"), name="one_event_notice_an_aggregator"
            ),
        ),
        migrations.AddConstraint(
            model_name="reminder",
            constraint=models.UniqueConstraint(
                models.F("aggregator"), models.F("month"), models.F("days_before"), name="one_reminder_a_day"
            ),
        ),
        migrations.AddConstraint(
            model_name="submission",
            constraint=models.UniqueConstraint(
                models.F("aggregator"), models.F("month"), models.F("version"), name="one_submission_a_version"
            ),
        ),
        migrations.AddConstraint(
            model_name="submission",
            constraint=models.UniqueConstraint(
                models.F("aggregator"),
                models.F("month"),
                condition=models.Q(("standing", True)),
                name="one_submission_stands",
            ),
        ),
        migrations.AddConstraint(
            model_name="nomination",
            constraint=models.UniqueConstraint(models.F("submission"), models.F("name"), name="one_nomination_a_name"),
        ),
        migrations.AddConstraint(
            model_name="member",
            constraint=models.UniqueConstraint(models.F("submission"), models.F("sa"), name="one_nomination_an_sa"),
        ),
    ]
