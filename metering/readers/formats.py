"""The meter formats. A new one is a module that yields records, and a line here."""

from collections.abc import Callable, Iterator

from core.tables.sources import Source
from metering.readers import green_button, tabular
from metering.readers.records import Choices, Reading, Records

Reader = Callable[[Source, Choices], Iterator[tuple[Reading, Iterator[Records]]]]

# The first whose test accepts a file reads it.
FORMATS: tuple[tuple[Callable[[Source], bool], Reader], ...] = (
    (green_button.is_xml, green_button.read_feed),
    (lambda source: True, tabular.read_tables),
)


def read(source: Source, choices: Choices) -> Iterator[tuple[Reading, Iterator[Records]]]:
    return next(reader for accepts, reader in FORMATS if accepts(source))(source, choices)
