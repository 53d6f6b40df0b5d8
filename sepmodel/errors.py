"""The errors that sepmodel raises. Each message is one line: the cause, then the remedy."""


class SepmodelError(Exception):
    """The base of every error that sepmodel raises on purpose. Each names the cause and a remedy.

    Example:
        >>> import sepmodel as sm
        >>> try:
        ...     sm.detect([[1, 0], [0, -1]])
        ... except sm.SepmodelError as error:
        ...     print(type(error).__name__)
        StateError
    """


class StateError(SepmodelError, ValueError):
    """The input is not the state, operator or counts that it should be.

    Example:
        >>> import sepmodel as sm
        >>> sm.State([1, 0, 0, 1], dims=(2, 3))  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        sepmodel.errors.StateError: dims 2×3 do not fit a matrix...
    """


class FileError(SepmodelError, ValueError):
    """A file cannot be read or written.

    Example:
        >>> import sepmodel as sm
        >>> sm.load("missing.npy")
        Traceback (most recent call last):
        sepmodel.errors.FileError: missing.npy: No such file or directory; check the path
    """


class OptionError(SepmodelError, ValueError):
    """An argument is outside its range.

    Example:
        >>> import sepmodel as sm
        >>> sm.PST(0)
        Traceback (most recent call last):
        sepmodel.errors.OptionError: the level must be a whole number of at least 1, not 0
    """


class BackendError(SepmodelError, RuntimeError):
    """A backend is unknown, cannot run on this machine, or failed.

    Example:
        >>> import sepmodel as sm
        >>> sm.Problem([1, 0, 0, 1], "PST2").solve("abacus")  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        sepmodel.errors.BackendError: the backend 'abacus' is unknown...
    """


class CertificateError(SepmodelError, ValueError):
    """A certificate is damaged, or its proof does not hold.

    Example:
        >>> import sepmodel as sm
        >>> sm.Certificate.from_document({})
        Traceback (most recent call last):
        sepmodel.errors.CertificateError: the file is no sepmodel certificate
    """


class TooLargeError(SepmodelError):
    """The work would need more memory or time than the limits allow.

    Example:
        >>> import sepmodel as sm
        >>> sm.partition_operator((10, 10), 50)  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        sepmodel.errors.TooLargeError: the operator at level 50 needs about...
    """


def one_line(error: BaseException) -> str:
    """The message of another library's error in one line, fit to quote inside one of ours."""
    return " ".join(str(error).split()).rstrip(".") or type(error).__name__


def require(condition: object, failure: str) -> None:
    """Raise ``CertificateError`` with the message ``failure`` unless the condition holds.

    Write conditions so that a NaN makes them false.
    """
    if not condition:
        raise CertificateError(failure)
