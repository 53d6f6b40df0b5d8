"""Claims about the values of Pauli strings, which need no matrix of the whole system.

Either a few qubits stand in for all, or some of the strings are stabilizers that bound a fidelity.
"""

import math
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from sepmodel.certificates import pauli_bits
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.counts.measures import FROM_FIDELITY, ROUNDING, measure_at
from sepmodel.certificates.counts.scores import stabilizer_ceiling
from sepmodel.certificates.linear_bounds import least_value, require_defined, stored_targets
from sepmodel.certificates.schema import checked_array, checked_indices
from sepmodel.certificates.set_rules import checked_set
from sepmodel.errors import require
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import Groups

MOST_STRINGS = 4096
MOST_ENTRIES = 2**27
"""The most entries in all the strings' matrices on the qubits that are kept."""
_MATRICES = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]], [[1, 0], [0, 1]]])


class KeptQubits(NamedTuple):
    """The strings on a few qubits. The parties that have none are gone."""

    dims: tuple[int, ...]
    observables: Array
    """The strings' matrices, with each party's qubits side by side."""


def on_kept_qubits(letters: Array, parties: Groups, is_kept: Array) -> KeptQubits:
    """Cut Pauli strings down to the kept qubits, if local operations can preserve their values.

    Each party measures the strings' parts on its other qubits, which must commute. If the outcomes
    keep every relation among the kept parts, a Pauli operator on those takes their signs in.
    """
    groups = [[qubit for qubit in party if is_kept[qubit]] for party in parties]
    order = [qubit for group in groups for qubit in group]
    require(len(letters) * 4 ** len(order) <= MOST_ENTRIES, "too many qubits are kept to check")
    others = np.where(is_kept, pauli_bits.IDLE, letters)
    are_measurable = (pauli_bits.all_commute(others[:, list(party)]) for party in parties)
    require(all(are_measurable), "the qubits that are left out cannot be measured")
    relations = pauli_bits.null_space(pauli_bits.columns(letters[:, order]))
    left, flipped = pauli_bits.products(others, np.zeros(len(letters), np.int64), relations)
    require(np.all(left == pauli_bits.IDLE), "the qubits that are kept do not span the strings")
    # Each relation ends at a string of its own, which takes its sign.
    signs = np.ones(len(letters))
    signs[pauli_bits.last_places(relations)] = 1 - 2 * flipped
    matrices = np.array([reduce(np.kron, _MATRICES[string[order]]) for string in letters])
    dims = tuple(2 ** len(group) for group in groups if group)
    return KeptQubits(dims, signs[:, None, None] * matrices)


def with_fewer_qubits(certificate: Certificate) -> Certificate:
    """The certificate about the ``kept`` qubits, whose claim implies this one's.

    Local operations keep every set and raise no measure, so what holds after them held before.
    """
    question, claim, letters = certificate.question, certificate.claim, _letters(certificate)
    require(
        question.objective in ("expectations", *FROM_FIDELITY), "the objective needs all qubits"
    )
    require("values" in question.data and certificate.state is None, "the question is malformed")
    require_defined(certificate)
    is_kept = checked_indices("kept", certificate.aids.get("kept"), (letters.shape[1],), 2) > 0
    require(is_kept.any(), "no qubit is kept")
    dims, observables = on_kept_qubits(letters, question.parties, is_kept)
    require(
        len(dims) == len(certificate.dims) or stays_without_parties(question.against),
        "the set is another without the parties that are left out",
    )
    if question.objective == "white_noise" and claim.lower is not None:
        claim = replace(claim, lower=math.ldexp(claim.lower, int((~is_kept).sum())))
    data = {name: own for name, own in question.data.items() if name != "paulis"}
    asked = replace(
        question, data=data | {"observables": observables}, subsystems=(), parties=(), labels=()
    )
    return replace(certificate, dims=dims, claim=claim, question=asked)


def stays_without_parties(against: str) -> bool:
    """Whether the set of this name, less some parties, is the set of this name."""
    return against == "separable" or against.endswith("-producible")


def stabilizer_bound(certificate: Certificate) -> tuple[float, float]:
    """The lower bound that the picked stabilizers' values prove, and the set's ceiling.

    The chance F that commuting strings all have their signs is at least 1 − Σ (1 − ⟨S⟩)/2.
    """
    question, (generators, signs, least) = certificate.question, stabilizers_of(certificate)
    require(pauli_bits.all_commute(generators), "no state has these stabilizers")
    over = checked_set(question.against, certificate.dims)
    ceiling = stabilizer_ceiling(generators, question.parties, over)
    fidelity = 1 - math.fsum(1 - least) / 2 - 1e-14 * math.fsum(1 + np.abs(least))
    if question.objective == "fidelity":
        require(_are_the_targets(generators, signs, certificate), "they are of another target")
        return fidelity, ceiling
    if question.objective == "expectations":
        return 2 * (fidelity - ceiling) / len(generators) - 1e-15, 0.0
    require(question.objective in FROM_FIDELITY, "the objective is of no known kind")
    require_defined(certificate)
    found = measure_at(question.objective, fidelity - ROUNDING, ceiling, over.order)
    return found or least_value(question.objective, certificate.dims), 0.0


def stabilizers_of(certificate: Certificate) -> tuple[Array, Array, Array]:
    """The strings that are picked, 1 for each minus, and the least value of each with its sign."""
    letters, data = _letters(certificate), certificate.question.data
    values, errors = (
        checked_array(name, data.get(name), (len(letters),), "if") for name in ("values", "errors")
    )
    picks = checked_array("stabilizers", certificate.aids["stabilisers"], values.shape, "i")
    require(np.all(errors >= 0) and np.all(np.abs(picks) <= 1), "a number is out of range")
    require(np.all(np.abs(values) - errors <= 1 + 1e-9), "no state has these values")
    is_picked = picks != 0
    require(0 < is_picked.sum() <= letters.shape[1], "no state has these stabilizers")
    # A value that rounding has put above 1 must not make up for another.
    least = np.minimum(picks * values - errors, 1)
    return letters[is_picked], 1 * (picks[is_picked] < 0), least[is_picked]


def _are_the_targets(generators: Array, signs: Array, certificate: Certificate) -> bool:
    """Whether these signed strings fix the state that the certificate has as its target."""
    data, qubits = certificate.question.data, generators.shape[1]
    stored = stored_targets(data)
    if stored != {"generators"}:
        return stored == {"ghz"} and pauli_bits.is_ghz(generators)
    target = checked_indices("generators", data["generators"], (qubits, qubits), 4)
    own = checked_indices("signs", data.get("signs"), (qubits,), 2)
    return pauli_bits.fix_one_state(generators, signs, target, own)


def _letters(certificate: Certificate) -> Array:
    """The stored Pauli strings, checked, as [string, qubit] with 0 to 3 for X, Y, Z, I."""
    question = certificate.question
    require(set(question.subsystems) == {2}, "Pauli strings are for qubits")
    letters = checked_indices(
        "paulis", question.data["paulis"], (None, len(question.subsystems)), 4
    )
    require(0 < len(letters) <= MOST_STRINGS, "there are too many observables to check")
    return letters.astype(np.int64)
