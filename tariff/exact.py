"""Rounding. It is always halves away from zero, and never passes through a float."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]


def rounded(value: Fraction | Decimal | int, places: int) -> Decimal:
    numerator, denominator = value.as_integer_ratio()
    units = (2 * abs(numerator) * 10**places + denominator) // (2 * denominator)
    return Decimal(f"{-units if numerator < 0 else units}e-{places}")


def cents(dollars: Fraction) -> Decimal:
    return rounded(dollars, 2)


def scaled(values: Integers, numerator: Integers | int, denominator: Integers | int) -> Integers:
    """Whole numbers nearest to values × numerator ÷ denominator. The denominator is positive."""
    largest = int(np.abs(values).max(initial=0)) * int(np.abs(numerator).max(initial=0))
    # Python's integers take over where a product could pass 64 bits.
    product = (values if largest < 2**61 else values.astype(object)) * numerator
    magnitude = (2 * np.abs(product) + denominator) // (2 * denominator)
    return np.where(product < 0, -magnitude, magnitude).astype(np.int64)
