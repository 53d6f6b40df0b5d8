"""Read data that are written as Python literals, from their syntax tree. Nothing is ever run."""

import ast
import cmath
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from sepmodel.errors import FileError, one_line
from sepmodel.inputs.files.raw import Allowance
from sepmodel.support.process_settings import without_warnings

LONGEST = 5 * 10**6
"""The most characters that are parsed: a syntax tree takes hundreds of bytes for each number."""

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_WRAPPERS = ("array", "asarray", "matrix", "int64", "int32", "float64", "complex128")
_FILLED: dict[str, Callable[[int], Any]] = {
    "ones": np.ones,
    "zeros": np.zeros,
    "eye": np.eye,
    "identity": np.eye,
}


def check_literal(text: str, allowance: Allowance) -> None:
    """Raise ``TooLargeError`` if parsing the text would need more time or memory than allowed."""
    nodes = sum(map(text.count, ",:[(+-*/"))
    filled = sum(int(size) ** 2 for size in re.findall(r"(?:eye|identity)\s*\(\s*(\d{1,4})", text))
    allowance.check("reading the values", 1000 * nodes + 100 * filled, 5e-6 * nodes + 5e-7 * filled)


def literal(text: str) -> Any:
    """The value of a Python literal, read without running it. Raises ``FileError`` for other code.

    It may use arithmetic on numbers, ``sqrt``, and a few of NumPy's constructors, such as ``array``
    and ``eye``. Tuples and arrays become lists.
    """
    if len(text) > LONGEST:
        raise FileError(f"the text is longer than {LONGEST:,} characters; save it as JSON")
    try:
        with without_warnings():
            return _value(ast.parse(text.strip().rstrip(";"), mode="eval").body)
    except FileError:
        raise
    except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError) as error:
        cause = error.msg if isinstance(error, SyntaxError) else one_line(error)
        raise FileError(f"a value cannot be read ({cause}); write plain numbers") from error


def unique_keys(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    """Make a dictionary of the pairs, and raise ``FileError`` if a key appears twice.

    ``dict`` would keep only the last of two entries, and lose the counts of the first.
    """
    entries: dict[Any, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise FileError(f"the key {key!r} appears twice; merge the two entries, or remove one")
        entries[key] = value
    return entries


def _value(node: ast.expr | None) -> Any:
    """The data that a node of the syntax tree stands for. Raises ``FileError`` if it is code."""
    match node:
        case ast.Constant(value):
            return value
        case ast.List(items) | ast.Tuple(items):
            return list(map(_value, items))
        case ast.Dict(keys, values) if all(isinstance(key, ast.Constant) for key in keys):
            return unique_keys(list(zip(map(_value, keys), map(_value, values), strict=True)))
        case ast.UnaryOp(sign, operand) if type(sign) in _ARITHMETIC:
            return _ARITHMETIC[type(sign)](_number(operand))
        case ast.BinOp(left, sign, right) if type(sign) in _ARITHMETIC:
            return _ARITHMETIC[type(sign)](_number(left), _number(right))
        case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("np" | "numpy"), name), [argument]):
            if name in _WRAPPERS:
                return _value(argument)
            if name == "sqrt":
                return cmath.sqrt(_number(argument))
            # Only a plain size can be weighed before the array is built.
            size = argument.value if isinstance(argument, ast.Constant) else None
            if name in _FILLED and type(size) is int and size <= 1024:
                return _FILLED[name](size).tolist()
    raise _not_data(node)


def _number(node: ast.expr) -> complex:
    """The number that a node of the syntax tree stands for. Raises ``FileError`` if it is none."""
    value = _value(node)
    if not isinstance(value, int | float | complex):
        raise _not_data(node)
    return value


def _not_data(node: ast.expr | None) -> FileError:
    """The error that refuses a node of the syntax tree as code."""
    code = " ".join(ast.unparse(node).split())[:40] if node else ""
    return FileError(f"{code!r} is code, which is never run; write plain numbers")
