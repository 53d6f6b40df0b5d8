"""The ``sepmodel`` command. Until a command is chosen, only the standard library is loaded."""

from collections.abc import Sequence

from sepmodel.cli.streams import BAD_INPUT, INTERRUPTED, prepare_streams, tell
from sepmodel.errors import SepmodelError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``sepmodel`` command on these arguments, and return its exit status.

    That is 0 for any verdict, 1 for a certificate that fails, 2 for bad input, and 130 after
    Ctrl-C.
    """
    try:
        prepare_streams()
        return _run(argv)
    except SepmodelError as error:
        tell(str(error))
        return BAD_INPUT
    except MemoryError:
        tell("the machine ran out of memory; lower --memory-limit")
        return BAD_INPUT
    except KeyboardInterrupt:
        tell("interrupted")
        return INTERRUPTED


def _run(argv: Sequence[str] | None) -> int:
    """Parse the arguments, import the chosen command and run it. Returns the exit status."""
    # Imported here, where Ctrl-C is caught.
    from sepmodel.cli.arguments import build_parser
    from sepmodel.cli.signals import import_whole

    arguments = build_parser().parse_args(argv)
    module = import_whole(f"sepmodel.cli.commands.{arguments.module}")
    status: int = getattr(module, f"run_{arguments.command}".replace("-", "_"))(arguments)
    return status
