"""Check a certificate, alone or against the user's own data."""

from dataclasses import replace
from typing import Any, TypeGuard

from sepmodel.api.own_data import compare_with_data
from sepmodel.bounds.evidence import parties_of
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.verifier import check
from sepmodel.errors import CertificateError
from sepmodel.inputs.counts import refitted_root
from sepmodel.inputs.state import State
from sepmodel.results.verification import Verification, verification_of
from sepmodel.support.atomic import PathLike, is_path


def verify(certificate: Certificate | PathLike, state: Any = None) -> Verification:
    """Check that a certificate's proofs establish its claim. It needs no solver.

    On matrices every rounding error is enclosed. Scores of shots, and the last steps to a p-value,
    are in plain doubles with a fixed allowance.

    Args:
        certificate: A ``Certificate``, or the path of a file that holds one.
        state: Your own state, operator, counts or expectations, or a file with them. The
            certificate is then valid only if it is about these. If the state has a stated
            uncertainty, "entangled" must survive that too.

    Returns:
        A ``Verification``. For a damaged or wrong certificate it is false, with the ``reason``.

    Raises:
        FileError: If a file cannot be opened.

    Example:
        >>> import sepmodel as sm
        >>> certificate = sm.detect(sm.states.tiles()).certificate
        >>> bool(sm.verify(certificate, state=sm.states.tiles()))
        True
        >>> bool(sm.verify(certificate, state=sm.states.qutrit(1.5)))
        False
    """
    if not (isinstance(certificate, Certificate) or is_path(certificate)):
        return Verification(False, f"a {type(certificate).__name__} is no certificate and no path")
    try:
        loaded = (
            certificate if isinstance(certificate, Certificate) else Certificate.load(certificate)
        )
        proved = check(loaded, refitted_root)
        parties, data = (
            (parties_of(loaded), None) if state is None else compare_with_data(loaded, state)
        )
        if _states_more(data, loaded):
            loaded = replace(loaded, claim=replace(loaded.claim, uncertainty=data.uncertainty))
            check(loaded)
    except CertificateError as failure:
        return Verification(False, str(failure))
    except MemoryError:
        return Verification(False, "it is too large to check in the memory that is free")
    return verification_of(loaded, proved, parties, data)


def _states_more(data: object, certificate: Certificate) -> TypeGuard[State]:
    return (
        certificate.claim.verdict == "entangled"
        and isinstance(data, State)
        and data.uncertainty_source == "stated"
        and data.uncertainty > certificate.claim.uncertainty
    )
