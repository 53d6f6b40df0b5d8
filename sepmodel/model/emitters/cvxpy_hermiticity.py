"""Make a CVXPY expression Hermitian, from its coefficients at the parameters' values."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from sepmodel.errors import OptionError, StateError
from sepmodel.linalg.hermitian import Array
from sepmodel.model.emitters.hermiticity import (
    AffineMatrix,
    LinearConditions,
    hermiticity_equations,
    implies,
)

Values = dict[int, Any]
"""The values of variables and parameters, by their id."""


def hermiticity(expression: Any) -> list[Any]:
    """The CVXPY constraints that make an affine expression Hermitian.

    If it has parameters, one more constraint checks their values again before every solve.
    """
    if not expression.is_affine():
        raise OptionError("the expression is not affine; give one that is linear in its variables")
    if expression.is_hermitian():
        return []
    rows, values = equations = _first_equations(expression)
    constraints = [rows @ _unknowns(expression) == values] if len(values) else []
    if expression.parameters():
        # Parameters may change, and CVXPY reads this one afresh before every solve.
        guard = cp.CallbackParam(_Recheck(expression, equations))
        constraints.append(cp.Variable() == guard)
    return constraints


class _Recheck:
    """A callback that checks that the equations still suffice after parameters have changed."""

    def __init__(self, expression: Any, equations: LinearConditions) -> None:
        self._expression, self._equations = expression, equations
        self._accepted: list[bytes] = []

    def __call__(self) -> float:
        """Return 0, or raise ``StateError`` if the parameters' values need other equations."""
        values = _parameter_values(self._expression)
        if any(value is None for value in values.values()):
            return 0.0
        if (current := [value.tobytes() for value in values.values()]) != self._accepted:
            if not implies(self._equations, _equations(self._expression, values)):
                raise StateError(
                    "these values of the parameters change what makes the expression Hermitian; "
                    "declare its variables Hermitian, or call constraints again"
                )
            self._accepted = current
        return 0.0


def _first_equations(expression: Any) -> LinearConditions:
    """The equations that make the expression Hermitian, as the model is first built.

    Parameters that are unset or zero would hide variables, so other values stand in for them. If
    every stand-in fails, there are no equations.
    """
    values = _parameter_values(expression)
    blank = [p for p in expression.parameters() if not np.any(values[p.id])]
    if all(value is not None for value in values.values()):
        equations = _equations(expression, values)
        if not blank:
            return equations
    stand_ins: tuple[Callable[[tuple[int, ...]], Array], ...] = (_neutral_value, np.zeros)
    for stand_in in stand_ins:
        with suppress(StateError), np.errstate(all="ignore"):
            return _equations(expression, values | {p.id: stand_in(p.shape) for p in blank})
    count = sum(len(_coordinates(variable)) for variable in expression.variables())
    return sparse.csr_array((0, count)), np.zeros(0)


def _neutral_value(shape: tuple[int, ...]) -> Array:
    """A generic stand-in for a parameter: a multiple of I, or else a constant array."""
    # Not 1, at which (1 − t)·X would vanish.
    return 0.37 * (np.eye(*shape) if len(shape) == 2 else np.ones(shape))


def _parameter_values(expression: Any) -> Values:
    """The dense value of each of the expression's parameters, or ``None`` where it is unset."""
    values = {parameter.id: parameter.value for parameter in expression.parameters()}
    return {key: None if value is None else _dense(value) for key, value in values.items()}


def _equations(expression: Any, parameters: Values) -> LinearConditions:
    """The equations that make the expression Hermitian at these values of its parameters."""
    variables = expression.variables()
    origin = parameters | {variable.id: np.zeros(variable.shape) for variable in variables}

    def entries(values: Values) -> Array:
        """The expression at these values, as vec(Re) above vec(Im)."""
        flat = _dense(_evaluate(expression, values)).ravel("F").astype(complex)
        return np.concatenate([flat.real, flat.imag * expression.is_complex()])

    constant = entries(origin)
    columns = [
        sparse.csr_array((entries(origin | {variable.id: direction}) - constant)[None])
        for variable in variables
        for direction in _directions(variable)
    ]
    linear = sparse.vstack(columns or [sparse.csr_array((0, len(constant)))]).T
    sizes = [(len(_coordinates(v)), v.ndim > 1 and min(v.shape) > 1) for v in variables]
    return hermiticity_equations(AffineMatrix(sparse.csr_array(linear), constant, sizes))


def _evaluate(node: Any, values: Values) -> Any:
    """Evaluate an expression at these values, and leave the user's variables as they are."""
    if isinstance(node, cp.Variable | cp.Parameter):
        return values[node.id]
    if not node.args:
        return node.value
    return node.numeric([_evaluate(argument, values) for argument in node.args])


def _coordinates(variable: Any) -> Array:
    """The places of the variable's real unknowns in vec(Re) above vec(Im)."""
    real = np.full(variable.shape, not variable.is_imag())
    imaginary = np.full(variable.shape, variable.is_complex())
    if variable.attributes["diag"]:
        real = np.eye(len(real), dtype=bool)
    elif _is_mirrored(variable):
        real, imaginary = np.triu(real), np.triu(imaginary, 1)
    return np.flatnonzero(np.concatenate([real.ravel("F"), imaginary.ravel("F")]))


def _directions(variable: Any) -> Iterator[Array]:
    """Yield, for each real unknown, the variable's value when it is 1 and the others are 0."""
    for place in _coordinates(variable):
        is_imaginary, index = divmod(place, variable.size)
        flat = np.zeros(variable.size, complex if is_imaginary else float)
        flat[index] = 1j if is_imaginary else 1
        unit = flat.reshape(variable.shape, order="F")
        yield unit + np.triu(unit, 1).conj().T if _is_mirrored(variable) else unit


def _is_mirrored(variable: Any) -> bool:
    """Whether the variable is symmetric or Hermitian, so that its upper triangle fixes it."""
    return any(variable.attributes[name] for name in ("hermitian", "symmetric", "PSD", "NSD"))


def _unknowns(expression: Any) -> Any:
    """The real unknowns of all the expression's variables, as one CVXPY vector."""
    pieces = []
    for variable in expression.variables():
        parts = [cp.real(variable), cp.imag(variable)] if variable.is_complex() else [variable]
        pieces.append(
            cp.hstack([cp.vec(part, order="F") for part in parts])[_coordinates(variable)]
        )
    return cp.hstack(pieces)


def _dense(value: Any) -> Array:
    return np.asarray(value.toarray() if sparse.issparse(value) else value)
