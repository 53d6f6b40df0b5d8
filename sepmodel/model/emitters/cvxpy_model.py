"""Cones and programs as CVXPY constraints and problems."""

from typing import Any

import cvxpy as cp

from sepmodel.model.cones.data import ConeData
from sepmodel.model.emitters.cvxpy_hermiticity import hermiticity
from sepmodel.model.emitters.real_form import RealForm, operator_rows
from sepmodel.model.program import Candidate, Program


class CvxpyModel:
    """A program as a ``cvxpy.Problem``, with the way back from its solution."""

    def __init__(self, program: Program) -> None:
        self._form = RealForm(program.system)
        self._unknowns = cp.Variable(self._form.unknowns, name="extension")
        mu = cp.Variable(name="mu")
        noisy = program.target + mu * program.system.direction
        self._equation = self._form.marginal @ self._unknowns == noisy
        self._inequalities, ties = _membership(self._form, self._unknowns)
        value = program.offset + program.unit * mu
        goal = (cp.Minimize if program.unit > 0 else cp.Maximize)(value)
        self.problem = cp.Problem(goal, [self._equation, *self._inequalities, *ties])

    def candidate(self) -> Candidate:
        """Read the solved problem's primal and dual values as a candidate."""
        return self._form.candidate(
            self._unknowns.value,
            self._equation.dual_value,
            [inequality.dual_value for inequality in self._inequalities],
            self.problem.solver_stats.num_iters,
        )


def is_complex(expression: Any) -> bool:
    return bool(expression.is_complex())


def constraints(cone: ConeData, expression: Any) -> list[Any]:
    """The CVXPY constraints that make a matrix expression Hermitian and put it in the cone."""
    form, (symmetric, antisymmetric) = RealForm(cone), operator_rows(cone)
    unknowns = cp.Variable(form.unknowns)
    # cp.real and cp.imag fail in a problem without complex data.
    parts = [cp.real(expression), cp.imag(expression)] if is_complex(expression) else [expression]
    coordinates = sum(
        rows @ cp.vec(part, order="F")
        for rows, part in zip((symmetric, antisymmetric), parts, strict=False)
    )
    inequalities, ties = _membership(form, unknowns)
    return [form.marginal @ unknowns == coordinates, *inequalities, *ties, *hermiticity(expression)]


def _membership(form: RealForm, unknowns: Any) -> tuple[list[Any], list[Any]]:
    """Return the form's constraints on the unknowns in two lists: inequalities, and ties."""
    inequalities = [
        block.matrix @ unknowns >= 0
        if block.order == 1
        else cp.reshape(block.matrix @ unknowns, (block.order, block.order), order="F") >> 0
        for block in form.inequalities
    ]
    return inequalities, [form.ties @ unknowns == 0] if form.ties.nnz else []
