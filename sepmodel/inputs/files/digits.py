"""How many digits a text gives its numbers, trailing zeros included."""

import re

from sepmodel.inputs.uncertainty import Written

_NUMERAL = re.compile(r"(?=[.,]?\d)(\d*)(?:[.,](\d*))?([eEdD][+-]?\d+)?")
_DUMPED = 16
"""Programs write this many digits of any double, however few of them mean something."""


def digits_written(numerals: str) -> Written | None:
    """``None`` unless all agree: where trailing zeros were dropped, only the values can tell."""
    decimals, significant = set(), set()
    for match in _NUMERAL.finditer(numerals):
        whole, fraction, exponent = match.groups("")
        digits = (whole + fraction).lstrip("0")
        if digits:
            significant.add(len(digits))
        # Many programs write a bare 0 or 0.0 whatever the format.
        if digits or len(fraction) > 1:
            decimals.add(0 if exponent else len(fraction))
        if len(decimals) > 1 and len(significant) > 1:
            return None
    if len(decimals) == 1 and 2 <= max(decimals) < _DUMPED:
        return Written(max(decimals), are_decimals=True)
    if len(significant) == 1 and 3 <= max(significant) < _DUMPED and "/" not in numerals:
        return Written(max(significant), are_decimals=False)
    return None
