"""From what is typed after a flag to the value that the library takes."""

import json
import re
from argparse import ArgumentTypeError
from typing import Any

from sepmodel.errors import OptionError
from sepmodel.model.objectives.measures import find_degree, measure_named

_USUAL_COLUMNS = ("setting", "outcome", "count")


def dims(text: str) -> list[int]:
    """Parse dimensions, as in "2 4" or "2x2x2"."""
    return _whole_numbers(re.sub("[xX×*]", " ", text), "2 4, 2x4 or 2x2x2")


def subsystems(text: str) -> list[int]:
    """Parse the numbers of subsystems, as in "0 2"."""
    return _whole_numbers(text, "0 2")


def parties(text: str) -> list[tuple[int, ...]]:
    """Parse the subsystems of each of two or more parties, as in "0,1 2" or "0,1|2"."""
    groups = re.sub(r",\s+", ",", text).replace("|", " ").split()
    if len(groups) < 2:
        raise ArgumentTypeError(
            f"{text!r} is only one party; list each party's subsystems, as in 0,1 2"
        )
    return [tuple(_whole_numbers(group, "0,1 2")) for group in groups]


def columns(text: str) -> dict[str, Any]:
    """Parse the columns of each role, as in "setting=A,B,count=n".

    A bare name goes with the role before it.

    Names without any role are setting, outcome and count. "00=a" is the count of the outcome 00,
    and "@2" the column at that position.
    """
    words = [word.strip() for word in text.split(",")]
    if "=" not in text and len(words) == 3:
        words = [f"{role}={word}" for role, word in zip(_USUAL_COLUMNS, words, strict=True)]
    if "=" not in words[0]:
        raise ArgumentTypeError(f"{text!r} is not ROLE=NAME, as in setting=basis count=n")
    named: dict[str, list[Any]] = {}
    for word in words:
        if "=" in word:
            role, _, word = word.partition("=")
            named[role := role.strip()] = []
        if word:
            named[role].append(int(word[1:]) if re.fullmatch(r"@\d+", word) else word)
    wide = {key: named.pop(key)[0] for key in list(named) if not key.islower() and named[key]}
    return {**named, "count": wide} if wide else dict(named)


def bases(text: str) -> list[Any] | dict[str, Any]:
    """Parse the names of bases, as in "standard,fourier".

    "a:b" is a pair of bases. "T=standard" names a table, and makes the result a dict by table.
    """
    words = [word.strip().rpartition("=") for word in text.split(",")]
    named = [tuple(name.split(":")) if ":" in name else name for _, _, name in words]
    tables = [table for table, _, _ in words if table]
    if len(set(tables)) not in (0, len(words)):
        raise ArgumentTypeError(f"name a different table for each basis, or none, not {text!r}")
    return dict(zip(tables, named, strict=True)) if tables else named


def edges(text: str) -> list[tuple[int, ...]]:
    """Parse a graph's edges, as in "0-1,1-2"."""
    pairs = [tuple(_whole_numbers(edge.replace("-", " "), "0-1,1-2")) for edge in text.split(",")]
    if any(len(pair) != 2 for pair in pairs):
        raise ArgumentTypeError(f"give pairs of qubits, as in 0-1,1-2, not {text!r}")
    return pairs


def measure(text: str) -> str:
    """Parse any spelling of a measure, and return its standard name."""
    try:
        return measure_named(text).name
    except OptionError as error:
        raise ArgumentTypeError(str(error)) from None


def measure_or_degree(text: str) -> str:
    """Parse any spelling of a measure or a degree, and return its standard name."""
    return find_degree(text) or measure(text)


def settings(text: str) -> int | list[str]:
    """Parse a list of settings, or a number: the most that may be chosen.

    A single qudit setting needs a comma, or it may be read as that number.
    """
    if re.fullmatch(r"[1-9]\d*", text):
        return int(text)
    return [word.strip() for word in text.split(",") if word.strip()]


def marginals(text: str) -> int | list[list[int]]:
    """Parse the size of all marginals, as in "2", or their groups, as in "0-1,1-2"."""
    if text.isdecimal():
        return int(text)
    return [_whole_numbers(group.replace("-", " "), "2 or 0-1,1-2") for group in text.split(",")]


def solver_option(text: str) -> tuple[str, Any]:
    """Parse "KEY=VALUE" into the key and the value.

    The value is a number, true, false or other JSON if it reads as one, and text otherwise.
    """
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise ArgumentTypeError(f"{text!r} is not KEY=VALUE, such as max_iters=500")
    for read in (int, float, lambda word: json.loads(word.lower() if word.isalpha() else word)):
        try:
            return key, read(value)
        except (ValueError, RecursionError):
            continue
    return key, value


def _whole_numbers(text: str, example: str) -> list[int]:
    """Parse one or more whole numbers. The error for anything else shows ``example``."""
    try:
        numbers = [int(word) for word in re.sub(r"[,()\[\]]", " ", text).split()]
    except ValueError:
        numbers = []
    if not numbers:
        raise ArgumentTypeError(f"give whole numbers, as in {example}, not {text!r}")
    return numbers
