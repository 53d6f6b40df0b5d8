"""The command ``verify``, which can also compare a certificate with the user's own data."""

from argparse import Namespace
from typing import Any

from sepmodel.api.verify import verify
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.verifier import subject_of
from sepmodel.cli.answering import show
from sepmodel.cli.flag_options import FILE_ONLY, LAYOUT, STATE_ONLY, given_flags, only_file, refuse
from sepmodel.cli.input_data import Source, example, read_data, read_operator
from sepmodel.cli.streams import FAILED_CERTIFICATE
from sepmodel.errors import CertificateError, OptionError, StateError
from sepmodel.inputs.files.raw import ReadOnce
from sepmodel.inputs.measured_data import MeasuredData
from sepmodel.results.verification import Verification


def run_verify(arguments: Namespace) -> int:
    """Run ``verify``, print the outcome, and return 0 if the certificate holds, or else 1."""
    if len(arguments.words) > 1:
        raise OptionError("verify takes one FILE, the certificate; give your own data with --state")
    if (path := only_file(arguments)) is None:
        raise OptionError("give the certificate's FILE")
    source = _own_source(arguments)
    outcome = verify(path) if source is None else _compared(path, source, arguments)
    show(arguments, lambda: outcome, outcome.to_dict)
    return 0 if outcome else FAILED_CERTIFICATE


def _own_source(arguments: Namespace) -> Source | None:
    """The user's own data, from --state or --example, or ``None`` if neither is given."""
    if arguments.state is not None:
        refuse(arguments, ("example",), "--state already gives your data")
        return ReadOnce(arguments.state)
    if arguments.example is not None:
        return example(arguments)
    refuse(
        arguments, (*LAYOUT, *STATE_ONLY, *FILE_ONLY), "without --state there is no file to read"
    )
    return None


def _compared(path: str, source: Source, arguments: Namespace) -> Verification:
    """Verify the certificate at ``path``, and that it is about the data in ``source``."""
    try:
        certificate = Certificate.load(path)
    except CertificateError as failure:
        return Verification(False, str(failure))
    data = _read(source, arguments, certificate)
    if isinstance(data, MeasuredData) and certificate.state is not None:
        kind = data.kind
        return Verification(
            False, f"your file holds {kind}, and the certificate is not about {kind}"
        )
    return verify(certificate, data)


def _read(source: Source, arguments: Namespace, certificate: Certificate) -> Any:
    """Read the user's own data, as the kind of input that the certificate is about.

    Where neither the flags nor the file give dims, the certificate's are taken.
    """
    question = certificate.question
    read = read_operator if subject_of(certificate) == "operator" else read_data
    try:
        data = read(source, arguments)
    except StateError as error:
        if given_flags(arguments, "dims", "keep"):
            raise
        stored = {"dims": question.subsystems or certificate.dims}
        try:
            data = read(source, Namespace(**vars(arguments) | stored))
        except StateError:
            raise error from None
    if isinstance(data, MeasuredData):
        reason = f"the file holds {data.kind}, which are compared as they are"
        refuse(arguments, ("cut", "parties", *STATE_ONLY), reason)
    return data
