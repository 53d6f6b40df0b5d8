"""argparse, with one-line errors, stable abbreviations, and files in any position."""

import argparse
import re
import sys
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from typing import Any, NoReturn

from sepmodel.cli.streams import write
from sepmodel.errors import OptionError

_LIST_FLAGS = ("--dims", "--cut", "--keep", "--parties")
_PIECE_OF_LIST = re.compile(r"[x×|]|[-+(\[ ]*\d[\d.,xX×*|()\[\] ]*")
_ROLE = re.compile(r"[\w+]+=")
_FLAG = re.compile(r"--?[^\W\d][^ ]*")


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **options)

    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message}; see '{self.prog} --help'")

    def _print_message(self, message: str, file: object = None) -> None:
        """Help and the version. argparse itself would hide a failure to write them."""
        write(message.rstrip("\n"))

    def spelled_out(self, word: str, seniors: Sequence[str] = ()) -> str:
        """The flag that ``word`` stands for. ``seniors`` keep their abbreviations."""
        flags = list(self._option_string_actions)
        if word in flags or (word[:2] in flags and not word.startswith("--")):
            return word
        for known in (seniors, flags):
            if len(matches := [flag for flag in known if flag.startswith(word)]) == 1:
                return matches[0]
        return self.error(_complaint(word, matches, flags))


class MainParser(Parser):
    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        args = sys.argv[1:] if args is None else list(args)
        if args and _FLAG.fullmatch(args[0]):
            self.spelled_out(args[0])
        return super().parse_known_args(args, namespace)


class CommandParser(Parser):
    """Every word that belongs to no flag ends up in ``words``."""

    def __init__(self, seniors: Sequence[str], **options: Any) -> None:
        super().__init__(**options)
        self._seniors = seniors
        self.set_defaults(words=[])

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        end = args.index("--") if "--" in args else len(args)
        parsed, strays = super().parse_known_args(list(self._tidied(args[:end])), namespace)
        parsed.words = [*parsed.words, *strays, *args[end + 1 :]]
        return parsed, []

    def _tidied(self, words: list[str]) -> Iterator[str]:
        """Each flag in full. A list of numbers becomes one value, so that a file may follow it."""
        pending = words[::-1]
        while pending:
            name, equals, value = (word := pending.pop()).partition("=")
            if not _FLAG.fullmatch(name):
                yield word
                continue
            flag, pieces = self.spelled_out(name, self._seniors), []
            while flag in _LIST_FLAGS and not equals and pending and _is_piece(pending[-1]):
                pieces.append(pending.pop())
            while flag == "--columns" and not equals and pending and _ROLE.match(pending[-1]):
                pieces.append("," * bool(pieces) + pending.pop())
            yield f"{flag}={' '.join(pieces)}" if pieces else flag + equals + value


def _complaint(word: str, matches: list[str], flags: list[str]) -> str:
    if matches:
        return f"the flag {word} is ambiguous: it could be {' or '.join(matches)}"
    close = get_close_matches(f"--{word.lstrip('-')}".lower(), flags, n=1, cutoff=0.75)
    return f"unknown flag {word}" + "".join(f" (did you mean {flag}?)" for flag in close)


def _is_piece(word: str) -> bool:
    return _PIECE_OF_LIST.fullmatch(word) is not None
