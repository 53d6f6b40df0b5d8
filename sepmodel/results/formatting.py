"""The parts that results share, in a physicist's words and as plain data for strict JSON."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sepmodel.certificates.counts.misfit import Misfit
from sepmodel.certificates.proofs import Biseparation, Decomposition, PureStates, SchmidtMixture
from sepmodel.inputs.parties import Parties, many_qubits
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import Dims, Groups
from sepmodel.support.wording import (
    abridged,
    counted,
    rounded_down,
    rounded_up,
    times,
)

if TYPE_CHECKING:
    from sepmodel.certificates.counts.rules import Tally

NEGATIVE_EIGENVALUE = 1e-12
"""A negative eigenvalue of more than this size is worth a caution."""
FITTED = "this matrix was fitted, and fits lean towards entanglement: run detect on the counts"


def misfit_warning(misfit: Misfit) -> str:
    """The warning that no quantum state fits the counts, with the likely causes."""
    return (
        f"no quantum state fits these counts (a deviance of {misfit.deviance:.0f} on "
        f"{misfit.frequencies} frequencies), and that misfit was taken off the evidence; suspect "
        "the sign of Y, the order of the bits, or a systematic error such as drift, unequal "
        "detectors or a misaligned basis"
    )


def tally_warnings(tally: "Tally") -> tuple[str, ...]:
    """The warnings on a tally of bets: a misfit, and a readout charged as a systematic error."""
    charged = (
        f"the readout cannot be undone for so many stabilizers at once, so it was charged as a "
        f"systematic error of up to {tally.charged:.2g} in each setting"
    )
    misfits = () if tally.misfit is None else (misfit_warning(tally.misfit),)
    return (*misfits, charged) if tally.charged > 0 else misfits


def survival(radius: float, has_bound: bool, claim: str = "the verdict") -> str:
    """Say that ``claim`` survives a systematic error of ``radius`` in each setting.

    If the result ``has_bound``, add that any such error lowers the bound.
    """
    effect = ", though any such error lowers the bound" if has_bound else ""
    return (
        f"{claim} survives a systematic error of {rounded_down(radius, 2)} in each setting's "
        f"distribution (total variation){effect}"
    )


def characters_line(parties: Parties, kept: tuple[int, ...]) -> str:
    """Say which characters of a label each party has, or return "" if each has one, in order.

    ``kept`` holds the places, from 0, of the characters that were kept. It is empty if all were.
    """
    if set(parties.dims) == {2} and parties.labels == (kept or tuple(range(len(parties.dims)))):
        return ""
    ends = np.cumsum([0, *(d.bit_length() - 1 for d in parties.subsystems)]).tolist()
    at = kept or range(ends[-1])
    places = [[at[n] + 1 for i in own for n in range(*ends[i : i + 2])] for own in parties.groups]
    if len(places) > 12 and places == [[n + 1] for n in range(len(places))]:
        return ""
    sides = " | ".join(",".join(map(str, characters)) for characters in places)
    return f"characters {sides} of each label, counted from the left and from 1"


def parties_line(parties: Parties) -> str:
    """Say how the input was split into parties, or return "" if the dims alone say that."""
    if parties.is_guessed:
        remedy = "give dims (--dims) if it is wrong"
        if qubits := many_qubits(math.prod(parties.dims)):
            remedy += f", such as {' '.join('2' * qubits)} for qubits"
        return f"{times(parties.dims)} is a guess from the order; {remedy}"
    is_plain = parties.groups == tuple((label,) for label in parties.labels)
    numbering = ", in Qiskit's numbers" if parties.labels[0] > parties.labels[-1] else ""
    return "" if is_plain else f"subsystems {abridged(parties.describe())}{numbering}"


def state_of(dims: Dims) -> str:
    """Name a state by its size, such as "3×3 state" or "state of 20 qubits"."""
    size = times(dims)
    return f"state of {size}" if " " in size else f"{size} state"


def noise_weight(added: float) -> str:
    """The weight added/(1 + added), as text, of white noise of trace ``added`` beside a state."""
    return rounded_up(added / (1 + added), 2)


def mixture_line(found: PureStates | None, added: float) -> str:
    """Describe the mixture that proves a state to be in the set, for the line of evidence.

    ``added`` is the trace of the white noise that the proof needs.
    """
    line = "such a mixture, in the certificate"
    if found is not None:
        line = f"such a mixture, with {counted(len(found.weights), 'term')}"
    if added > 0:
        line += f", for ρ with white noise of weight {noise_weight(added)}"
    return line


def degree_sentence(parts: str, span: str, is_entangled: bool, dims: Dims) -> str:
    """Say what a degree means. ``span`` is such as "2 to 4" or "at least 2", of these ``parts``."""
    needed = f"entanglement of {span} {parts}"
    return f"making this {state_of(dims)} takes {needed if is_entangled else 'no entanglement'}"


def product_lines(found: PureStates | None, parties: Parties) -> list[str]:
    """Write a mixture as text: a line for each weighted pure state, and one for any white noise."""
    if found is None:
        return []
    terms = zip(found.weights, _pure_states(found, parties), strict=True)
    lines = [f"{weight:.9g}  {term}" for weight, term in terms]
    if abs(found.noise) > 1e-12:
        lines.append(f"{found.noise:+.3g}  I")
    return lines


def _pure_states(found: PureStates, parties: Parties) -> list[str]:
    """Write each pure state of a mixture as text, without its weight."""
    if isinstance(found, Decomposition):
        return [" ⊗ ".join(map(ket, kets)) for kets in zip(*found.vectors, strict=True)]
    if isinstance(found, Biseparation):
        return [
            f"{term}  across {cut_words(cut, parties)}"
            for cut, part in zip(found.cuts, found.parts, strict=True)
            for term in _pure_states(part, parties)
        ]
    # In a sum each phase matters.
    return [
        " + ".join(
            f"{size:.6g}·{_entries(a)} ⊗ {_entries(b)}"
            for size, a, b in zip(*term, strict=True)
            if size > 1e-12
        )
        for term in zip(found.coefficients, found.vectors_a, found.vectors_b, strict=True)
    ]


def cut_words(cut: Groups, parties: Parties) -> str:
    """Write a partition of the parties in the user's numbers for subsystems, such as "0|1,2"."""
    sides = tuple(sum((parties.groups[party] for party in side), ()) for side in cut)
    return replace(parties, groups=sides).describe()


def ket(vector: Array) -> str:
    """Write a vector as text, with the global phase that makes its largest entry positive."""
    return _entries(vector * np.exp(-1j * np.angle(vector[np.abs(vector).argmax()])))


def _entries(vector: Array) -> str:
    """Write a vector's entries in brackets, to six decimals and with its phase as it is."""
    shown = np.round(vector, 6) + 0.0
    return f"({', '.join(f'{z.real:g}{z.imag:+g}i' if z.imag else f'{z.real:g}' for z in shown)})"


def assumption(state: State) -> str:
    """Say what uncertainty was assumed of the matrix, and where that figure came from."""
    if state.uncertainty_source == "exact":
        return "the matrix is taken as exact"
    source = {"stated": "as stated", "estimated": "estimated from its digits and defects alone"}
    return f"an uncertainty of {state.uncertainty:.2g}, {source[state.uncertainty_source]}"


def caution(state: State, is_entangled: bool) -> str:
    """The caution for a fitted matrix, or for "entangled" without a stated uncertainty, or ""."""
    if state.is_fitted:
        return FITTED
    if is_entangled and not state.is_uncertainty_stated:
        return "for measured data, state the uncertainty (--uncertainty) or test the counts"
    return ""


def plain_matrix(array: Array | None) -> dict[str, Any] | None:
    """An array as ``{"real": …, "imag": …}`` of nested lists, for JSON. ``None`` stays so."""
    return None if array is None else {"real": array.real.tolist(), "imag": array.imag.tolist()}


def plain_decomposition(found: PureStates | None) -> dict[str, Any] | None:
    """A mixture of pure states as dictionaries and lists, for JSON. ``None`` stays so."""
    if found is None:
        return None
    if isinstance(found, Biseparation):
        cuts = [list(map(list, cut)) for cut in found.cuts]
        return {
            "cuts": cuts,
            "parts": list(map(plain_decomposition, found.parts)),
            "noise": found.noise,
        }
    plain = {
        "weights": found.weights.tolist(),
        "vectors_a": plain_matrix(found.vectors_a),
        "vectors_b": plain_matrix(found.vectors_b),
        "noise": found.noise,
    }
    if isinstance(found, SchmidtMixture):
        return plain | {"coefficients": found.coefficients.tolist()}
    return plain | ({"further": list(map(plain_matrix, found.further))} if found.further else {})
