"""Standard output and error, which may be full, closed or plain ASCII, and the exit statuses."""

import io
import os
import sys
from typing import TextIO

from sepmodel.errors import FileError, one_line

FAILED_CERTIFICATE = 1
BAD_INPUT = 2
INTERRUPTED = 130

_SPELT_OUT = str.maketrans(
    {
        "α": "alpha", "γ": "gamma", "λ": "lambda", "μ": "mu", "ρ": "rho", "σ": "sigma",
        "≤": "<=", "≥": ">=", "−": "-", "–": "-", "×": "x", "·": "*", "±": "+/-", "⊗": "(x)",
        "½": "1/2", "‖": "||", "₁": "_1", "⟨": "<", "⟩": ">", "…": "...", "†": "^H", "ñ": "n",
    }
)  # fmt: skip


def prepare_streams() -> None:
    """Replace closed streams by the null device, and let output escape what it cannot encode."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, open(os.devnull, mode, encoding="utf-8"))  # noqa: PTH123, SIM115
        elif mode == "w" and isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def write(text: object) -> None:
    """Print a line or several on standard output.

    Raises ``FileError`` if that fails, unless the reader has merely closed the pipe.
    """
    try:
        print(_legible(str(text), sys.stdout), flush=True)
    except BrokenPipeError:
        _abandon(sys.stdout)  # The reader has seen enough, as with `| head`.
    except OSError as error:
        _abandon(sys.stdout)
        raise FileError(
            f"cannot write to standard output: {error.strerror or one_line(error)}"
        ) from error


def tell(message: str) -> None:
    """Print a message on standard error, as one line that starts with "sepmodel:"."""
    write_aside(f"sepmodel: {' '.join(message.splitlines())}\n")


def write_aside(text: str) -> None:
    """Print text on standard error, without adding a newline. A failure is ignored."""
    try:
        print(_legible(text, sys.stderr), end="", file=sys.stderr, flush=True)
    except OSError:
        _abandon(sys.stderr)


def _legible(text: str, stream: TextIO) -> str:
    """Spell out the text's symbols unless the stream is in UTF: Windows's code pages lack them."""
    return text if "utf" in (stream.encoding or "utf").lower() else text.translate(_SPELT_OUT)


def _abandon(stream: TextIO) -> None:
    """Redirect a stream that has failed to the null device.

    Otherwise Python would try the buffered text again at exit, and complain.
    """
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())
