"""Text for people, or strict JSON with --json."""

import json
from argparse import Namespace
from collections.abc import Callable

from sepmodel.cli.streams import write


def show(arguments: Namespace, text: Callable[[], object], data: Callable[[], object]) -> None:
    """Only the one that is wanted is made, since either may be large."""
    write(json.dumps(data(), allow_nan=False) if arguments.json else text())
