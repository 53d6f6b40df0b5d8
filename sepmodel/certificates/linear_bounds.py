"""For each quantity that data can bound, an operator A with Tr(Aρ) at most it, on every state."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from flint import acb, arb

from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.enclosures import Enclosure, above, below, precise_size
from sepmodel.certificates.negativity_rule import GENUINE_NEGATIVITY, capped_witness
from sepmodel.certificates.objective_rules import Statement
from sepmodel.certificates.proofs import Bet, LinearPart, Question
from sepmodel.certificates.schema import UNITARY, checked_array, checked_unitary
from sepmodel.errors import require
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import Dims, partial_transpose

OF_WITNESS: dict[str, Callable[[Array, float | Array], Array]] = {
    "white_noise": lambda w, _: -w / math.fsum(w),
    "generalized_robustness": lambda w, _: -w / w[-1],
    "trace_distance": lambda w, _: -w / (w[-1] - w[0]),
    "geometric": lambda w, h: 1 - h / (h - w),
    "relative_entropy": lambda w, h: np.log2((h - w) / h),
}
"""For each measure, the map from a witness's ascending eigenvalues, and an h above them, to A's."""
FOR_TWO_PARTIES = ("negativity", "concurrence")
OBJECTIVES = ("counts", "fidelity", "noise", *OF_WITNESS, *FOR_TWO_PARTIES, GENUINE_NEGATIVITY)
"""The objectives that a certificate about counts may have."""


def least_value(objective: str, dims: Dims) -> float:
    """A lower bound on the objective that holds for every state, and so needs no proof."""
    if objective == "white_noise":
        return math.nextafter(-1 / math.prod(dims), -1)
    return -1e300 if objective == "noise" else 0.0


def is_defined_on(objective: str, against: str, dims: Dims) -> bool:
    """Whether the measure exists for this set and these parties.

    Only the negativities and the concurrence are limited to one set.
    """
    if objective == GENUINE_NEGATIVITY:
        return against == ("biseparable" if len(dims) > 2 else "separable")
    return objective not in FOR_TWO_PARTIES or (against == "separable" and len(dims) == 2)


def require_defined(certificate: Certificate) -> None:
    """Require that the certificate's measure exists for its set and its parties."""
    question = certificate.question
    is_defined = is_defined_on(question.objective, question.against, certificate.dims)
    is_genuine = question.objective == GENUINE_NEGATIVITY
    require(is_defined, f"the measure is that of {'all cuts' if is_genuine else 'two parties'}")


def linear_bound(objective: str, given: Statement, bet: Bet | LinearPart) -> Enclosure:
    """An operator A with Tr(Aρ) at most the objective on every state, from a bet's proof or aid."""
    if objective == "fidelity":
        ket = target_ket(given, bet.aid)[:, None]
        inexact = 4 * given.over.dims[0] * UNITARY if "maximally_entangled" in given.arrays else 0
        return Enclosure(ket).gram().unit("target").widened(1e-14 + inexact)
    if objective in FOR_TWO_PARTIES:
        return _transposed(objective, given, bet.aid)
    if objective == GENUINE_NEGATIVITY:
        return capped_witness(given.over, bet.proof).rearranged(np.negative)
    witness = given.over.witness(bet.proof)
    if objective == "noise":
        require(
            (rate := witness.dot(given.matrix("noise"))) > 0, "the witness does not see the noise"
        )
        return witness.times(-1 / rate)
    require(objective in OF_WITNESS, "the objective is of no known kind")
    values, unitary, error = witness.spectrum()
    # Whatever is above a witness is one too, and this one is exactly diagonal in that basis.
    values = np.nextafter(values + error, math.inf)
    ceiling = float(checked_array("a bet's aid", bet.aid, (), "if"))
    require(ceiling > values[-1] > values[0] and math.fsum(values) > 0, "the witness is trivial")
    images = OF_WITNESS[objective](values, ceiling)
    return Enclosure(np.diag(images - 1e-14 * (1 + np.abs(images)))).in_basis(unitary.adjoint)


def stored_targets(data: Mapping[str, Array]) -> set[str]:
    """The names in a certificate's data that say which target its fidelity is with."""
    return {"ghz", "maximally_entangled", "generators", "subgraph", "ket"} & data.keys()


def check_target(question: Question, dims: Dims) -> None:
    """Require that just one target is stored, and that it suits the parties."""
    suits = {
        "ket": True,
        "ghz": set(question.subsystems) == {2},
        "maximally_entangled": len(dims) == 2 and dims[0] == dims[1],
    }
    stored = [suits.get(name, False) for name in stored_targets(question.data)]
    require(stored == [True], "the target is malformed")


def target_ket(given: Statement, aid: Array | None) -> Array:
    """The target's ket, not normalised: the stored one, or that which ``aid`` picks in a family.

    For the maximally entangled states the aid is a unitary. For GHZ it is the phase, alone or with
    the index of the first string.
    """
    order = given.over.order
    if "maximally_entangled" in given.arrays:
        return np.asarray(checked_unitary(aid, given.over.dims[0]).T.ravel())
    if "ghz" not in given.arrays:
        return given.array("ket", (order,), "ifc") + 0.0
    shape = (2,) if isinstance(aid, np.ndarray) and aid.ndim else ()
    phase, index = np.append(checked_array("a bet's aid", aid, shape, "if"), 0)[:2].tolist()
    require(index in range(order), "a bet's aid is out of range")
    ket = np.zeros(order, complex)
    ket[int(index)], ket[-1 - int(index)] = 1, np.exp(1j * phase)
    return ket


def target_ceiling(given: Statement) -> float:
    """An upper bound on the fidelity of the set's states with the stored target.

    The kets of a family differ by local unitaries, so one of them stands for all.
    """
    dims = given.over.dims
    plain = np.eye(dims[0]) if "maximally_entangled" in given.arrays else np.array(0.0)
    ket = target_ket(given, plain)
    overlap = given.over.overlap(ket, dims, tuple(range(len(dims))))
    return above(overlap / precise_size(ket) ** 2)


def _transposed(objective: str, given: Statement, aid: Array | None) -> Enclosure:
    """The operator −P^Γ, whose mean is at most the negativity or the concurrence.

    For the negativity P = CC†/‖C‖₂², with the aid C. For the concurrence P = kk†/|det k|, with the
    aid k as a 2×2 matrix.
    """
    dims = given.over.dims
    require(len(dims) == 2, "the measure is that of two parties")
    root = checked_array("a bet's aid", aid, (given.over.order, None))
    require(0 < root.shape[1] <= len(root), "a bet's aid has the wrong type or size")
    positive = Enclosure(root).gram()
    if objective == "negativity":
        divisor = arb(above(positive.ceiling()))
    else:
        require(dims == (2, 2) and root.shape[1] == 1, "the concurrence is that of two qubits")
        a, b, c, d = map(acb, root.astype(complex).ravel().tolist())
        divisor = abs(a * d - b * c)
    require(below(divisor) > 0, "a bet's aid is trivial")
    return positive.times(-1 / divisor).rearranged(lambda p: partial_transpose(p, dims))
