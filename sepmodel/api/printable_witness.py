"""A witness for a paper, from a certificate that was saved."""

from sepmodel.api.verify import verify
from sepmodel.certificates.certificate import Certificate
from sepmodel.errors import CertificateError, OptionError
from sepmodel.results.answer import Answer
from sepmodel.results.printable_witness import PrintableWitness, Unstored, printable
from sepmodel.support.atomic import PathLike, is_path


def printable_witness(source: Certificate | Answer | PathLike, digits: int = 3) -> PrintableWitness:
    """Round the witness of a certificate to a few decimals, and prove it again.

    Args:
        source: A ``Certificate`` or its path, which is verified first. Or any result.
        digits: As for ``Answer.printable_witness``.

    Returns:
        A ``PrintableWitness``.

    Raises:
        OptionError: If there is no witness, or more digits are needed. It says how many.
        CertificateError: If the certificate is not valid, or holds no matrix of a witness.

    Example:
        >>> import sepmodel as sm
        >>> sm.detect(sm.states.tiles()).certificate.save("proof.json")
        >>> bool(sm.verify(sm.printable_witness("proof.json").certificate, sm.states.tiles()))
        True
    """
    if isinstance(source, Answer):
        return source.printable_witness(digits)
    if not (isinstance(source, Certificate) or is_path(source)):
        raise OptionError(f"a {type(source).__name__} is no result, no certificate and no path")
    certificate = source if isinstance(source, Certificate) else Certificate.load(source)
    if not (outcome := verify(certificate)):
        raise CertificateError(f"the certificate is not valid: {outcome.reason}")
    return printable(certificate, digits, Unstored())
