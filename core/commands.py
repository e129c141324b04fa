"""What every management command shares."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from django.core.management.base import BaseCommand, CommandError
from django.db import OperationalError, connection
from django.db.migrations.executor import MigrationExecutor

from core import clock
from core.actor import Actor
from core.errors import Refusal
from core.jobs import Progress, no_progress
from tariff.rulebook import NoRuleSet

T = TypeVar("T")
MOST_PROBLEMS_SHOWN = 200


class PortalCommand(BaseCommand):
    """Results go to standard output, messages to standard error, and a refusal shows no traceback."""

    # The checks import every page, which takes longer than most commands' work.
    requires_system_checks: list[str] = []
    needs_migrated_database = True

    def execute(self, *args: Any, **options: Any) -> Any:
        try:
            if self.needs_migrated_database and unapplied_migrations():
                raise Refusal("The database is not up to date. Run the migrate command first.")
            return super().execute(*args, **options)
        except Refusal as refusal:
            lines = [_printable(str(problem)) for problem in refusal.problems]
            if (more := len(lines) - MOST_PROBLEMS_SHOWN) > 0:
                lines[MOST_PROBLEMS_SHOWN:] = [f"... and {more:,} more."]
            raise CommandError("\n".join(lines)) from None
        except NoRuleSet as error:
            raise CommandError(error) from None
        except OperationalError as error:
            raise CommandError(f"The database cannot be used: {error}") from None

    def actor(self) -> Actor:
        return Actor(clock.now(), name=f"Command {type(self).__module__.rpartition('.')[2]}")

    def say(self, *messages: str) -> None:
        for message in messages:
            self.stderr.write(_printable(message), style_func=str)

    def warn(self, warnings: Iterable[str]) -> None:
        self.say(*(f"Warning: {warning}" for warning in warnings))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """The first column is aligned left, and the rest right."""
        lines = [
            [_printable(str(cell)) for cell in row] for row in ([name.replace("_", " ") for name in header], *rows)
        ]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        for first, *rest in lines:
            self.stdout.write("  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip())

    @contextmanager
    def progress(self, *, steps_when_piped: bool = False) -> Iterator[Progress]:
        if not self.stderr.isatty():
            say_once = cache(self.say)
            yield (lambda done, step: say_once(step)) if steps_when_piped else no_progress
            return
        from rich import console, progress

        columns = progress.TextColumn("{task.description}", markup=False), progress.BarColumn()
        with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=1)
            yield lambda done, step: bar.update(task, completed=done, description=step)


def _printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def unapplied_migrations() -> bool:
    executor = MigrationExecutor(connection)
    return bool(executor.migration_plan(executor.loader.graph.leaf_nodes()))


def parsed_argument(parse: Callable[[str], T], text: str) -> T:
    try:
        return parse(text)
    except ValueError as error:
        raise Refusal(str(error)) from None
