"""The memory limit: work is estimated, and refused, before anything is built."""

import math
import re

from sepmodel.errors import OptionError, TooLargeError
from sepmodel.support.options import positive_number

MemoryLimit = float | str | None
"""A limit on memory: bytes, a string such as ``"16GB"``, or ``None`` for the default."""

DEFAULT_LIMIT = 4e9
_UNITS = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}


def bytes_allowed(limit: MemoryLimit) -> float:
    """Turn a user's memory limit into bytes. Raises ``OptionError`` if it is no positive size."""
    if limit is None:
        return DEFAULT_LIMIT
    if not isinstance(limit, str):
        return math.inf if limit == math.inf else positive_number("memory_limit", limit)
    match = re.fullmatch(r"\s*(\d+(?:\.\d*)?(?:e\d+)?)\s*([kmgt]?)b?\s*", limit, re.IGNORECASE)
    if match is None:
        raise OptionError(f"memory_limit must be bytes or a size such as '16GB', not {limit!r}")
    unit = next(size for prefix, size in _UNITS.items() if prefix.lower() == match[2].lower())
    return positive_number("memory_limit", float(match[1]) * unit)


def format_bytes(count: float) -> str:
    """Write a number of bytes with three digits and a decimal prefix, such as "1.5 GB"."""
    prefix = next((p for p, size in reversed(_UNITS.items()) if count >= size), "")
    return f"{min(count, 1e300) / _UNITS[prefix]:.3g} {prefix}B"


def too_large(work: str, needed: float, allowed: float, remedy: str) -> TooLargeError:
    """The error for work that needs more bytes than the memory limit allows, with a remedy."""
    return TooLargeError(
        f"{work} needs about {format_bytes(needed)} of memory, above the limit of "
        f"{format_bytes(allowed)}; {remedy}, or raise memory_limit (--memory-limit)"
    )
