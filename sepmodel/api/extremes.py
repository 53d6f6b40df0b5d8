"""The largest and the least Tr(Hσ) over the states of a set."""

import os
from dataclasses import dataclass
from functools import partial
from typing import Any

from sepmodel.bounds.evidence import Evidence
from sepmodel.bounds.run import Callback
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.proofs import Biseparation, Decomposition
from sepmodel.inputs.loading import load_operator
from sepmodel.inputs.operator import Operator, OperatorLike
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike
from sepmodel.linalg.hermitian import Array, trace
from sepmodel.linalg.tensor import Dims, Groups
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.objectives.linear import Maximum, Minimum
from sepmodel.model.program import Status
from sepmodel.model.reductions.local_maps import Party
from sepmodel.model.sets.state_set import set_named
from sepmodel.results import formatting
from sepmodel.search.asking import checked_set, concluded, route_fields
from sepmodel.search.bracket import narrow_linear
from sepmodel.search.scheduler import Limits, Scheduler
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.options import positive_number
from sepmodel.support.wording import interval, report, times


@dataclass(frozen=True, eq=False, repr=False)
class Extremum:
    """Checked bounds on the extreme of Tr(Hσ). The other fields are as in ``Result``."""

    operator: Operator
    objective: str
    """``"maximum"`` or ``"minimum"``."""
    lower: float
    upper: float
    status: Status
    vectors: tuple[Array, ...] | None
    """A unit vector for each party, or side of ``cut``. Their product attains the inner end."""
    cut: Groups | None
    """Against biseparable states: the parties on each side."""
    optimizer: Array | None
    """That state as a matrix, in the order of H. For a chosen cone, a state of the cone."""
    certificate: Certificate | None
    cone: Cone | None
    backend: str
    iterations: int
    seconds: float
    against: str = "separable"
    is_of_cone: bool = False
    build_seconds: float = 0.0
    tried: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    advice: str = ""

    @property
    def dims(self) -> Dims:
        return self.operator.dims

    def to_dict(self) -> dict[str, Any]:
        return formatting.bracket(self) | {
            "parties": self.operator.grouping.describe(),
            "dims_guessed": self.operator.grouping.is_guessed,
            "adjustments": list(self.operator.adjustments),
            "vectors": self.vectors and list(map(formatting.matrix, self.vectors)),
            "cut": self.cut and list(map(list, self.cut)),
        }

    def __str__(self) -> str:
        over, grouping = set_named(self.against).on(self.dims), self.operator.grouping
        outer = "upper" if self.objective == "maximum" else "lower"
        across = f", across {formatting.cut_words(self.cut, grouping)}" if self.cut else ""
        lines = {
            "parties": formatting.parties_line(grouping),
            "bounds": interval(self.lower, f"{self.objective[:3]} Tr(Hσ)", self.upper, digits=9),
            "caution": self.is_of_cone
            and f"only the {outer} end holds for the {over.inside} states",
            "attained": self.vectors and " ⊗ ".join(map(formatting.ket, self.vectors)) + across,
            "input": "; ".join(self.operator.adjustments),
            **formatting.route_lines(self, is_open=False),
        }
        return report(
            f"{self.objective} over {formatting.set_words(self, over)} ({times(self.dims)})", lines
        )

    __repr__ = __str__


def maximize(
    operator: OperatorLike,
    dims: DimsLike = None,
    *,
    tol: float = 1e-5,
    time_limit: float | None = 60,
    against: str = "separable",
    cut: CutLike = None,
    parties: PartiesLike = None,
    extend: Party | None = None,
    memory_limit: MemoryLimit = None,
    callback: Callback | None = None,
) -> Extremum:
    """Bracket the largest Tr(Hσ) over the set: a product state below, and a witness above.

    ``operator`` is a Hermitian array, sparse matrix, QuTiP or Qiskit operator, or a path. It is
    not scaled, and ``tol`` is absolute. The other arguments are those of ``detect``.
    """
    limits = Limits.of(time_limit, memory_limit, extend, callback)
    return _extreme(Maximum, as_operator(operator, dims, cut, parties), against, tol, limits)


def minimize(
    operator: OperatorLike,
    dims: DimsLike = None,
    *,
    tol: float = 1e-5,
    time_limit: float | None = 60,
    against: str = "separable",
    cut: CutLike = None,
    parties: PartiesLike = None,
    extend: Party | None = None,
    memory_limit: MemoryLimit = None,
    callback: Callback | None = None,
) -> Extremum:
    """As ``maximize``, for the least Tr(Hσ). If ``lower`` ≥ 0, then H is a witness."""
    limits = Limits.of(time_limit, memory_limit, extend, callback)
    return _extreme(Minimum, as_operator(operator, dims, cut, parties), against, tol, limits)


def as_operator(
    source: OperatorLike, dims: DimsLike, cut: CutLike, parties: PartiesLike
) -> Operator:
    read = load_operator if isinstance(source, str | os.PathLike) else Operator
    return read(source, dims, cut=cut, parties=parties)


def extremum_fields(
    evidence: Evidence, operator: Operator, upper: float, member: Array | None
) -> dict[str, Any]:
    """``upper`` and ``member`` are for the minimum that is solved, and may be a cone's own."""
    objective, proof, cut = evidence.objective, evidence.proof, None
    if isinstance(proof, Biseparation):
        cut, proof = proof.cuts[0], proof.parts[0]
    lower, upper = objective.signed(float(evidence.lower), float(upper))
    vectors = tuple(own[0] for own in proof.vectors) if isinstance(proof, Decomposition) else None
    if member is not None:
        member = operator.grouping.in_given_order(member / trace(member))
    return {
        "operator": operator,
        "objective": objective.name,
        "against": objective.over.name,
        "lower": lower,
        "upper": upper,
        "vectors": vectors,
        "cut": cut,
        "optimizer": member,
        "certificate": evidence.certificate(operator.grouping),
    }


def _extreme(
    kind: type[Minimum], operator: Operator, against: str, tol: float, limits: Limits
) -> Extremum:
    tol = positive_number("tol", tol)
    objective = kind(checked_set(operator.dims, against, limits), kind.sign * operator.grouped)
    scheduler = Scheduler(evidence := Evidence(objective, tol), limits)

    def answer(status: Status) -> Extremum:
        proved = extremum_fields(evidence, operator, evidence.upper, evidence.member)
        return Extremum(**proved, **route_fields(scheduler, status, is_open=False))

    return concluded(partial(narrow_linear, scheduler, objective, tol), answer)
