"""Whether a certificate is about the user's own data."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sepmodel.bounds.evidence import parties_of
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.schema import checked_array
from sepmodel.certificates.verifier import subject_of
from sepmodel.errors import CertificateError, StateError, require
from sepmodel.inputs.counts import Counts, stored_counts
from sepmodel.inputs.expectations import Expectations
from sepmodel.inputs.loading import load_counts
from sepmodel.inputs.operator import Operator
from sepmodel.inputs.parties import Parties, merges
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import Dims
from sepmodel.support.atomic import is_path
from sepmodel.support.wording import times

SAME = 1e-12
"""Reading and scaling the same numbers again moves them by less than this share."""


Pairing = tuple[object, Parties, Sequence[tuple[Array, Array | None]]]
"""The user's data as read, its parties, and each of its arrays beside the certificate's."""


def compare_with_data(certificate: Certificate, source: Any) -> tuple[Parties, object]:
    """Raise ``CertificateError`` unless the certificate is about the user's data in ``source``.

    Returns the parties in the numbers that the source gives them, and the source as read.
    """
    stored = parties_of(certificate)
    stored = replace(stored, labels=tuple(range(len(stored.subsystems))))
    data, parties, pairs = _SUBJECTS[subject_of(certificate)](certificate, source, stored)
    for given, kept in pairs:
        if kept is None or given.shape != kept.shape:
            raise CertificateError("it is about data of another size than yours")
        require(_is_same(given, kept), "it is about other data than yours")
    return parties, data


def _state(certificate: Certificate, source: Any, stored: Parties) -> Pairing:
    """Read the user's state, and pair its matrix with the certificate's, at trace 1."""
    state = _read(State, source, stored)
    parties, matrix = _in_own_numbers(state.grouping, stored), certificate.state
    kept = None if matrix is None else matrix / matrix.trace().real
    return state, parties, [(parties.in_party_order(state.matrix), kept)]


def _operator(certificate: Certificate, source: Any, stored: Parties) -> Pairing:
    """Read the user's operator, and pair its matrix with the certificate's."""
    operator = _read(Operator, source, stored)
    parties, kept = _in_own_numbers(operator.grouping, stored), certificate.question.data
    return operator, parties, [(parties.in_party_order(operator.matrix), kept["operator"])]


def _counts(certificate: Certificate, source: Any, stored: Parties) -> Pairing:
    """Read the user's counts, and pair each of their arrays with the certificate's."""
    counts, kept = load_counts(source) if is_path(source) else source, certificate.question.data
    require(isinstance(counts, Counts), "the certificate is about counts")
    # A certificate may be about a part of the device, and then names that part.
    if set(certificate.question.labels) < set(counts.grouping.labels) and (
        len(certificate.question.labels) > 1 and counts.order > math.prod(certificate.dims)
    ):
        with suppress(StateError):
            counts = counts.keeping(certificate.question.labels)
    if "outcomes" in kept:
        if counts.local is None:
            raise CertificateError("it is about other data than yours")
        own = counts.local.stored()
        require(
            ("readout" in own) == ("readout" in kept),
            "it has another readout than your data; give the same (--readout)",
        )
    else:
        require(
            counts.row_count == len(kept["counts"]), "it is about data of another size than yours"
        )
        own = stored_counts(counts)
    pairs = [(array, kept.get(name)) for name, array in own.items()]
    return counts, _of_the_same_parties(counts.grouping, stored), pairs


def _expectations(certificate: Certificate, source: Any, stored: Parties) -> Pairing:
    """Read the user's expectation values, and pair each of their arrays with the certificate's."""
    kept = certificate.question.data
    sigmas = float(checked_array("sigmas", kept.get("sigmas", np.array(1.0)), (), "if"))
    require(sigmas > 0, "sigmas is out of range")
    data = Expectations.from_table(source, sigmas=sigmas) if is_path(source) else source
    require(isinstance(data, Expectations), "the certificate is about expectation values")
    parties = _of_the_same_parties(data.grouping, stored)
    given = {"values": data.values, "errors": data.errors}
    if "paulis" in kept:
        require(data.letters is not None, "it is about other data than yours")
        given["paulis"] = np.asarray(data.letters)
    else:
        given["observables"] = np.array([*map(parties.in_party_order, data.observables)])
    return data, parties, [(array, kept[name]) for name, array in given.items()]


_SUBJECTS = {
    "state": _state,
    "operator": _operator,
    "counts": _counts,
    "expectations": _expectations,
}


def _is_same(given: Array, stored: Array) -> bool:
    """Whether two arrays agree: exactly for integers, and otherwise to within the share ``SAME``.

    Each matrix, or each number of a list, is judged on its own scale, as the units are the user's.
    """
    if given.dtype.kind in "iu" or not given.size:
        return np.array_equal(given, stored)
    axes = (-2, -1) if given.ndim > 1 else ()
    return bool(np.all(np.abs(given - stored).max(axes) <= SAME * np.abs(given).max(axes)))


def _read(read: Callable[..., Any], source: Any, parties: Parties) -> Any:
    """Read a state or an operator with ``read``. One without dims takes the certificate's.

    It does not take a subsystem of dimension 1, which would hide entanglement.
    """
    try:
        if not (given := read(source)).grouping.is_guessed:
            return given
    except StateError:
        pass
    about = f"it is about {times(parties.subsystems)}"
    require(1 not in parties.subsystems, f"{about}, but your data states no such dims")
    try:
        return read(source, parties.subsystems)
    except StateError as error:
        raise CertificateError(f"{about}, and your data is no such matrix: {error}") from error


def _in_own_numbers(given: Parties, stored: Parties) -> Parties:
    """The parties by which to compare the user's matrix, in the user's numbers for subsystems.

    A matrix that is grouped into parties keeps them, and must have the certificate's dims. Any
    other takes the certificate's parties.
    """
    if not given.is_grouped:
        return _regrouped_like(given, stored)
    require(
        given.dims == stored.dims,
        f"it is about {times(stored.dims)}, but your data about {times(given.dims)}",
    )
    return given


def _of_the_same_parties(given: Parties, stored: Parties) -> Parties:
    """The certificate's parties in the user's numbers. Data grouped otherwise are refused.

    Effects are stored as given, so equal numbers do not yet mean the same parties.
    """
    parties = _regrouped_like(given, stored)
    require(
        not given.is_grouped or set(parties.groups) == set(given.groups),
        f"it is about the subsystems {parties.describe()}, but your data about {given.describe()}",
    )
    return parties


def _regrouped_like(given: Parties, stored: Parties) -> Parties:
    """The certificate's parties, in the source's subsystems and numbers."""
    _require_same_split(given.subsystems, stored.subsystems)
    if given.subsystems == stored.subsystems:
        return replace(stored, labels=given.labels)
    if 1 in given.subsystems:
        return stored
    # The stored subsystem that each of the source's is part of.
    wholes = np.searchsorted(np.cumprod(stored.subsystems), np.cumprod(given.subsystems)).tolist()
    groups = (
        tuple(i for i, whole in enumerate(wholes) if whole in group) for group in stored.groups
    )
    return replace(given, groups=tuple(groups))


def _require_same_split(given: Dims, stored: Dims) -> None:
    """Raise ``CertificateError`` unless the stored dims are the given ones, or join neighbours."""
    require(
        math.prod(given) == math.prod(stored)
        and merges(given, stored)
        and stored.count(1) <= given.count(1),
        f"it is about {times(stored)}, but your data about {times(given)}",
    )
