"""Rewrite the output under the manual's examples:  python -m tools.examples [PAGE...]

A ``text`` block straight after a ``python`` block is what that prints. In a ``console`` block, the
lines after each ``$ sepmodel …`` or ``$ cat FILE`` are its output, and the latter makes the file.
A command must succeed, unless the page shows its refusal.
"""

import re
import shlex
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sepmodel.cli import main as command

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(
    r"```python\n(?P<code>.*?)```(?:\n\n```text\n.*?```)?|```console\n(?P<console>.*?)```",
    re.DOTALL,
)


def rerun(page: Path) -> str:
    """The page as it should be. Its examples share their names, and an empty folder."""
    names: dict[str, Any] = {"__name__": __name__}

    def with_output(example: re.Match[str]) -> str:
        if example["console"]:
            steps = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", example["console"], re.MULTILINE)
            transcript = "".join(f"$ {line}\n{_run(line, shown)}" for line, shown in steps)
            return f"```console\n{transcript}```"
        with redirect_stdout(StringIO()) as printed:
            exec(compile(example["code"], page.name, "exec"), names)
        output = printed.getvalue() and f"\n\n```text\n{printed.getvalue()}```"
        return f"```python\n{example['code']}```{output}"

    text = page.read_text(encoding="utf-8")
    with TemporaryDirectory() as folder, chdir(folder):
        return EXAMPLE.sub(with_output, text)


def _run(line: str, shown: str) -> str:
    program, *words = shlex.split(line, comments=True)
    if program == "cat":
        Path(*words).write_text(shown, encoding="utf-8")
        return shown
    is_refusal = shown.startswith("sepmodel: ")
    with (redirect_stderr if is_refusal else redirect_stdout)(StringIO()) as printed:
        if program != "sepmodel" or bool(command(words)) != is_refusal:
            raise RuntimeError(f"{line} failed")
    return printed.getvalue()


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or PAGES):
        path.write_text(rerun(path), encoding="utf-8")
