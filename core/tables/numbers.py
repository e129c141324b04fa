"""Numbers as people write them: with thousands separators, decimal commas and dollar signs."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

_DRESSING = re.compile(r"US\$|USD|\$|^'(?=-)")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_SPACES = " \u00a0\u2009\u202f'’"
LEAST_TO_ASSUME = 3


def _pattern(point: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+"
    return re.compile(rf"(?:(?:{whole})(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][-+]?\d{{1,2}})?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _unsigned(text: str) -> tuple[str, str]:
    bare = _DRESSING.sub("", text).replace("−", "-").strip()
    if bare.startswith("(") and bare.endswith(")"):
        return "-", bare[1:-1].strip()
    return ("-", bare[1:].strip()) if bare.startswith("-") else ("", bare.removeprefix("+").strip())


@dataclass(frozen=True)
class NumberStyle:
    """A file's decimal mark. Where it is unsure, a number such as 1,234 is refused and others are read."""

    point: str = "."
    sure: bool = True
    note: str = ""

    @classmethod
    def of(cls, cells: Iterable[str], separator: str) -> "NumberStyle":
        cells = set(cells)
        digits = [_unsigned(cell)[1] for cell in cells if "," in cell or "." in cell]
        telling = [text for text in digits if not _EITHER_WAY.fullmatch(text)]
        votes = {point: sum(bool(pattern.fullmatch(t)) for t in telling) for point, pattern in _PATTERNS.items()}
        if any(votes.values()):
            return cls("," if votes[","] > votes["."] else ".")
        # Spreadsheets separate with semicolons just where the comma is the decimal mark.
        commas = ["," in cell for cell in cells if re.search("[1-9]", cell)]
        if separator == ";" and len(commas) >= LEAST_TO_ASSUME and all(commas):
            return cls(",", note=f"commas were taken as decimal marks, so “{min(digits)}” is below a thousand.")
        return cls(".", sure=separator == "," or not any("," in text for text in digits))

    def parse(self, text: str) -> Decimal:
        sign, digits = _unsigned(text)
        if not self.sure and _EITHER_WAY.fullmatch(digits):
            raise ValueError(
                f"“{text}” is ambiguous: nothing in the file shows whether a comma marks thousands or decimals. "
                "Write numbers with a decimal point and no thousands separator."
            )
        if not _PATTERNS[self.point].fullmatch(digits):
            style = " with a decimal comma, as the file's others are" if self.point == "," else ""
            raise ValueError(f"“{text}” is not a number{style}.")
        return Decimal(sign + re.sub(rf"[^\deE+\-{self.point}]", "", digits).replace(",", "."))
