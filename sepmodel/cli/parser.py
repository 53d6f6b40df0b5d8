"""argparse, with one-line errors, lists of numbers, and files in any position."""

import argparse
import re
import sys
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any, NoReturn

from sepmodel import __version__
from sepmodel.cli.streams import write
from sepmodel.errors import OptionError

_NUMBERS = re.compile(r"[x×|]|[-+(\[ ]*\d[\d.,xX×*|()\[\] ]*"), " "
_LISTS = {
    "--settings": (re.compile(r"[IXYZixyz,]{2,}|[\d,]+"), ","),
    "--marginals": (re.compile(r"[\d,-]*\d[\d,-]*"), ","),
    **dict.fromkeys(("--dims", "--cut", "--keep", "--parties"), _NUMBERS),
    "--columns": (re.compile(r"[\w+]+=.*", re.DOTALL), ","),
    "--bases": (re.compile(r"(?i)(.+=)?(standard|computational|fourier|[\d*:,])+"), ","),
}
"""For each flag that takes a list: what a piece of it looks like, and what joins them."""
_MAIN_FLAGS = ("-h", "--help", "--version")
_FLAG = re.compile(r"--?[^\W\d][^ ]*")


class Parser(argparse.ArgumentParser):
    """An argument parser that raises ``OptionError`` for a mistake, and does not exit."""

    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **options)

    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message}; see '{self.prog} --help'")

    def print_help(self, file: object = None) -> None:
        """Print the help through ``write``, as argparse would hide a failure to print it."""
        write(self.format_help().rstrip("\n"))

    def refuse_flag(self, word: str) -> NoReturn:
        """Raise ``OptionError`` for an unknown flag, and suggest a known one that is close."""
        shown = (action for action in self._actions if action.help != argparse.SUPPRESS)
        flags = [flag for action in shown for flag in action.option_strings]
        name = word.partition("=")[0]
        close = get_close_matches(f"--{name.lstrip('-')}".lower(), flags, n=1, cutoff=0.75)
        self.error(f"unknown flag {name}" + (f" (did you mean {close[0]}?)" if close else ""))


class ShowVersion(argparse.Action):
    """The action of --version, which prints the version and exits."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        write(f"sepmodel {__version__}")
        parser.exit()


class MainParser(Parser):
    """The parser of the words before the command, which names an unknown flag there."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Parse as argparse does, but first refuse an unknown flag in place of the command."""
        args = sys.argv[1:] if args is None else list(args)
        # argparse would complain of a missing command instead.
        if args and _is_flag(args[0]) and not any(f.startswith(args[0]) for f in _MAIN_FLAGS):
            self.refuse_flag(args[0])
        return super().parse_known_args(args, namespace)


class CommandParser(Parser):
    """The parser of one command. Every word that belongs to no flag ends up in ``words``."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.set_defaults(words=[])

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Parse a command's words, refuse unknown flags, and put all that is left in ``words``."""
        end = args.index("--") if "--" in args else len(args)
        parsed, strays = super().parse_known_args(list(_with_lists_joined(args[:end])), namespace)
        for word in filter(_is_flag, strays):
            self.refuse_flag(word)
        parsed.words = [*parsed.words, *strays, *args[end + 1 :]]
        return parsed, []


def _with_lists_joined(words: list[str]) -> Iterator[str]:
    """Yield the words, with each flag's list joined into one value, so that a file may follow."""
    pending = words[::-1]
    while pending:
        word, pieces = pending.pop(), []
        for flag, (piece, joint) in _LISTS.items():
            if len(word) > 2 and flag.startswith(word):
                while pending and piece.fullmatch(pending[-1]):
                    pieces.append(pending.pop())
                if pieces:
                    word = f"{word}={joint.join(pieces)}"
        yield word


def _is_flag(word: str) -> bool:
    return _FLAG.fullmatch(word.partition("=")[0]) is not None
