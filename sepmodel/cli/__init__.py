"""The ``sepmodel`` command."""

import io
import os
import sys
from collections.abc import Sequence

from sepmodel.cli.arguments import build_parser
from sepmodel.cli.commands import INTERRUPTED
from sepmodel.errors import SepmodelError

BAD_INPUT = 2


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 for any verdict, 1 for a certificate that fails, and 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        arguments = build_parser().parse_args(argv)
        status: int = arguments.command(arguments)
        sys.stdout.flush()
    except SepmodelError as error:
        print(f"sepmodel: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print("sepmodel: the machine ran out of memory; lower --memory-limit", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("sepmodel: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Keep Python from flushing again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return status
