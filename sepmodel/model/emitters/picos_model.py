"""Cones and programs as PICOS constraints and problems.

Expressions are made directly from sparse coefficients: multiplying by a ``picos.Constant`` would
take dense memory.
"""

from itertools import count
from typing import Any

import cvxopt
import numpy as np
import picos
from picos.expressions import AffineExpression
from scipy import sparse

from sepmodel.model.cones.data import ConeData
from sepmodel.model.emitters.hermiticity import AffineMatrix, hermiticity_equations
from sepmodel.model.emitters.real_form import RealForm, operator_rows
from sepmodel.model.program import Candidate, Program

_serial_numbers = count(1)


class PicosModel:
    """A program as a ``picos.Problem``, with the way back from its solution."""

    def __init__(self, program: Program) -> None:
        self._form = RealForm(program.system)
        self._unknowns = picos.RealVariable("extension", self._form.unknowns)
        mu = picos.RealVariable("mu")
        noise = _linear("μI", sparse.csr_array(program.system.direction[:, None]), mu)
        target = picos.Constant("ρ", np.array(program.target))
        self._equation = _linear("A(X)", self._form.marginal, self._unknowns) - noise == target
        self._inequalities, ties = _membership(self._form, self._unknowns)
        self.problem = picos.Problem()
        value = program.offset + program.unit * mu
        self.problem.set_objective("min" if program.unit > 0 else "max", value)
        for constraint in (self._equation, *self._inequalities, *ties):
            self.problem.add_constraint(constraint)

    def candidate(self) -> Candidate:
        """Read the solved problem's primal and dual values as a candidate."""
        return self._form.candidate(
            self._unknowns.value,
            self._equation.dual,
            [inequality.dual for inequality in self._inequalities],
        )


def is_complex(expression: Any) -> bool:
    return not expression.isreal


def constraints(cone: ConeData, expression: Any) -> list[Any]:
    """The PICOS constraints that make a matrix expression Hermitian and put it in the cone."""
    form, (symmetric, antisymmetric) = RealForm(cone), operator_rows(cone)
    unknowns = picos.RealVariable(f"extension_{next(_serial_numbers)}", form.unknowns)
    real, imaginary = expression.real.vec, expression.imag.vec
    coordinates = _apply(symmetric, real) + _apply(antisymmetric, imaginary)
    inequalities, ties = _membership(form, unknowns)
    equation = _linear("A(X)", form.marginal, unknowns) == coordinates
    return [equation, *inequalities, *ties, *_hermiticity(expression)]


def _membership(form: RealForm, unknowns: Any) -> tuple[list[Any], list[Any]]:
    """Return the form's constraints on the unknowns in two lists: inequalities, and ties."""
    inequalities = [
        _linear(f"L{number}(X)", block.matrix, unknowns) >= 0
        if block.order == 1
        else _linear(f"L{number}(X)", block.matrix, unknowns, (block.order, block.order)) >> 0
        for number, block in enumerate(form.inequalities)
    ]
    return inequalities, [_linear("X − ΠXΠ", form.ties, unknowns) == 0] if form.ties.nnz else []


def _hermiticity(expression: Any) -> list[Any]:
    """The PICOS constraints that make the expression Hermitian: one, or none if it already is."""
    variables = sorted(expression.variables, key=lambda variable: variable.id)
    edges = np.cumsum([0, *(variable.dim for variable in variables)]).tolist()
    offsets = dict(zip(variables, edges, strict=False))
    parts = [
        part.scipy_sparse_matrix_form(offsets, dense_b=True)
        for part in (expression.real, expression.imag)
    ]
    matrix = AffineMatrix(
        sparse.vstack([linear for linear, _ in parts], format="csr"),
        np.concatenate([np.ravel(constant) for _, constant in parts]),
        [(variable.dim, min(variable.shape) > 1) for variable in variables],
    )
    rows, values = hermiticity_equations(matrix)
    if not len(values):
        return []
    terms = {v: _to_cvxopt(rows[:, start : start + v.dim]) for v, start in offsets.items()}
    return [AffineExpression("σ − σᴴ", (len(values), 1), terms) == picos.Constant(values)]


def _linear(
    name: str, matrix: sparse.csr_array, variable: Any, shape: tuple[int, int] | None = None
) -> Any:
    """The PICOS expression ``matrix @ variable``, as a column or in the given ``shape``."""
    return AffineExpression(name, shape or (matrix.shape[0], 1), {variable: _to_cvxopt(matrix)})


def _apply(matrix: sparse.csr_array, vector: Any) -> Any:
    """The PICOS expression ``matrix @ vector``, where the vector is itself an expression."""
    return picos.Constant("P", _to_cvxopt(matrix)) * vector


def _to_cvxopt(matrix: sparse.csr_array) -> Any:
    # CVXOPT builds its columns in order, and is far quicker if they arrive that way.
    entries = matrix.tocsc().tocoo()
    return cvxopt.spmatrix(entries.data, entries.row.tolist(), entries.col.tolist(), matrix.shape)
