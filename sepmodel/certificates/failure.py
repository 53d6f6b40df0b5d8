"""How any part of the check says no."""

from sepmodel.errors import CertificateError


def require(condition: object, failure: str) -> None:
    """Write conditions so that a NaN makes them false."""
    if not condition:
        raise CertificateError(failure)
