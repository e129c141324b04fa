"""Parsers for one cell. Each raises ValueError with words for the user."""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import TypeVar

from django.core.exceptions import ValidationError
from django.core.validators import validate_email

from core.tables.table import key
from core.tables.times import month_and_day
from core.tables.workbooks import NOT_CALCULATED
from tariff.terms import Term

T = TypeVar("T", bound=Term)

MOST_KW = 10_000_000
_YES = {"yes", "y", "true", "t", "1", "x", "on", "✓", "✔"}
_NO = {"no", "n", "false", "f", "0", "off", "none", "-"}
_ERROR = re.compile(r"#(N/A|NAME\?|GETTING_DATA|[A-Z/0]{3,12}!|#{2,})|Err:5\d\d")
_SCIENTIFIC = re.compile(r"\d(?:[.,](\d+))?E\+?(\d\d?)", re.IGNORECASE)


def check_not_an_error(cell: str) -> None:
    if cell == NOT_CALCULATED:
        raise ValueError("This formula has never been calculated. Open the workbook in a spreadsheet, and save it.")
    if _ERROR.fullmatch(cell):
        raise ValueError(f"“{cell}” is a spreadsheet's error, not a value. Mend the formula, or type the value.")


def unguarded(cell: str) -> str:
    """The text without what keeps a spreadsheet from computing it: our own leading apostrophe, or ="…"."""
    if cell.startswith('="') and cell.endswith('"') and '"' not in cell[2:-1]:
        return cell[2:-1]
    return cell[1:] if re.match(r"'+[-=+@\t\r]", cell) else cell


def text(longest: int = 200) -> Callable[[str], str]:
    def parse(cell: str) -> str:
        if len(cell) > longest:
            raise ValueError(f"This has {len(cell)} characters, and the limit is {longest}.")
        return unicodedata.normalize("NFC", cell).replace("\u00a0", " ")

    return parse


def identifier(cell: str) -> str:
    """A number that names something, which must not have lost digits."""
    if _SCIENTIFIC.fullmatch(cell) and "+" in cell:
        raise ValueError(
            f"“{cell}” was cut short by a spreadsheet, and its digits are lost. Format the column as text "
            "and enter it again."
        )
    return text(40)(re.sub(r"^(\d+)[.,]0+$", r"\1", cell.lstrip("'")))


def sa_id(cell: str) -> str:
    """Ten digits. Restores the leading zeros that a spreadsheet drops."""
    digits = re.sub(r"[\s-]", "", identifier(cell))
    if re.fullmatch(r"\d{1,3}(,\d{3})+", digits):
        digits = digits.replace(",", "")
    if not re.fullmatch(r"[0-9]{1,10}", digits):
        raise ValueError(f"“{cell}” is not an SA number, which has ten digits.")
    return digits.zfill(10)


def yes_no(cell: str) -> bool:
    if cell.lower() not in _YES | _NO:
        raise ValueError(f"“{cell}” is neither yes nor no.")
    return cell.lower() in _YES


def email(cell: str) -> str:
    address = re.sub(r"^.*<(.+)>$|^mailto:(.+)$", lambda match: match[1] or match[2], cell)
    try:
        validate_email(text(254)(address))
    except ValidationError:
        raise ValueError(f"“{cell}” is not an e-mail address.") from None
    return address.lower()


def one_of(terms: type[T], **spellings: T) -> Callable[[str], T]:
    known = {key(name): term for term in terms for name in (term.value, term.label)} | spellings

    def parse(cell: str) -> T:
        if key(cell) not in known:
            raise ValueError(f"“{cell}” is not one of {', '.join(terms)}.")
        return known[key(cell)]

    return parse


def product(cell: str) -> str:
    """Such as 1-4. Undoes Excel's reading of it as January 4."""
    if match := re.fullmatch(r"(\d\d?) ?(?:[-–—/]|to) ?(\d\d?)[ -]?(?:h|hrs?|hours?)?", cell, re.IGNORECASE):
        return f"{int(match[1])}-{int(match[2])}"
    if typed := month_and_day(cell):
        return f"{min(typed)}-{max(typed)}"
    raise ValueError(f"“{cell}” is not a product. Write its least and greatest hours, like 1-4.")


def kw(number: Decimal) -> Decimal:
    if not 0 <= number <= MOST_KW:
        raise ValueError(f"{number:f} kW is not between 0 and {MOST_KW:,}.")
    whole_watts = number.quantize(Decimal("0.001"))
    if abs(number - whole_watts) > Decimal("1e-9"):  # less than this is a spreadsheet's own noise
        raise ValueError(f"{number:f} kW has more than three decimal places.")
    return whole_watts
