"""The errors that sepmodel raises. Each message is one line: the cause, then the remedy."""


class SepmodelError(Exception):
    """Base class of every error that sepmodel raises on purpose."""


class StateError(SepmodelError, ValueError):
    """The input is not the state, operator or counts that it should be."""


class FileError(SepmodelError, ValueError):
    """A file cannot be read or written."""


class OptionError(SepmodelError, ValueError):
    """An argument is outside its range."""


class BackendError(SepmodelError, RuntimeError):
    """A backend is unknown, cannot run on this machine, or failed."""


class CertificateError(SepmodelError, ValueError):
    """A certificate is damaged, or its proof does not hold."""


class TooLargeError(SepmodelError):
    """The work would need more memory than the limit allows."""


def one_line(error: BaseException) -> str:
    """Another library's error, fit to quote inside one of ours."""
    return " ".join(str(error).split()).rstrip(".") or type(error).__name__


def require(condition: object, failure: str) -> None:
    """Write conditions so that a NaN makes them false."""
    if not condition:
        raise CertificateError(failure)
