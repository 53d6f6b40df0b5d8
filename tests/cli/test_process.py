"""What only a process of its own shows: streams, signals and imports."""

import json
import os
import select
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import pytest

import sepmodel as sm
from tests.helpers import DATA, INPUTS

PATIENCE = 60
ENVIRONMENT = os.environ | {
    "PYTHONPATH": str(Path(sm.__file__).parent.parent),
    "PYTHONUNBUFFERED": "",
}
# A background job inherits an ignored SIGINT, and Python would leave it so.
LAUNCHER = """
import runpy, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
{}
runpy.run_module("sepmodel", run_name="__main__")
"""
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


def command(line, prelude=""):
    return [sys.executable, "-c", LAUNCHER.format(prelude), *line.split()]


def finish(line, prelude="", **options):
    defaults = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": ENVIRONMENT}
    return subprocess.run(command(line, prelude), timeout=PATIENCE, **defaults | options)


@contextmanager
def started(line, stderr=subprocess.PIPE):
    """In a process group of its own, which is gone afterwards whatever happens."""
    options = {"stdout": subprocess.PIPE, "stderr": stderr, "env": ENVIRONMENT, "text": True}
    with subprocess.Popen(command(line), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize(
    ("path", "flags", "headline"),
    [
        (INPUTS / "same/numpy.npy", "--dims 2 3", b"entangled: this 2x3 state"),
        (INPUTS / "same/excel_unicode.txt", "--dims 2 3", b"entangled: this 2x3 state"),
        (DATA / "counts/simulated_wide.csv", "", b"entangled: these counts on 2x2"),
    ],
)
def test_standard_input_and_an_ascii_terminal(path, flags, headline):
    ascii_only = ENVIRONMENT | {"PYTHONIOENCODING": "ascii"}
    done = finish(f"detect - {flags}", input=path.read_bytes(), env=ascii_only)
    assert (done.returncode, done.stdout[: len(headline)]) == (0, headline)


@pytest.mark.parametrize(
    "line",
    ["--help", "robustness --example ghz:0.1 --terms", "maximize --example w", "detect a --dims x"],
)
def test_a_windows_code_page_gets_words_and_no_escapes(line):
    done = finish(line, env=ENVIRONMENT | {"PYTHONIOENCODING": "cp1252"})
    printed = done.stdout + done.stderr
    assert printed.isascii()
    assert len(printed.split(b"\\")) == 1 < len(printed)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("line", ["--help", "detect --example werner --certificate proof.json"])
def test_a_full_standard_output_gets_one_line_and_loses_no_proof(line):
    with Path("/dev/full").open("w") as full:
        done = finish(line, stdout=full)
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)
    assert b"cannot write to standard output" in done.stderr
    assert line == "--help" or sm.verify("proof.json")


@posix_only
def test_a_reader_that_has_gone_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    done = finish("detect --example werner", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize("module", ["argparse", "numpy._core._multiarray_umath"])
def test_ctrl_c_at_start_up(module):
    press = f"event == 'import' and args[0] == {module!r} and signal.raise_signal(signal.SIGINT)"
    done = finish(
        "detect --example tiles", f"import sys; sys.addaudithook(lambda event, args: {press})"
    )
    assert (done.returncode, done.stdout, done.stderr) == (130, b"", b"sepmodel: interrupted\n")


@posix_only
def test_a_terminal_shows_progress_and_ctrl_c_prints_and_saves_the_bounds():
    screen, terminal = os.openpty()
    line = "robustness --example tiles --tol 1e-14 --certificate proof.json"
    with started(line, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while shown.count(b"iteration") < 3:
            assert select.select([screen], [], [], PATIENCE)[0]
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        out = process.communicate(timeout=PATIENCE)[0]
    os.close(screen)
    assert "≤ μ* ≤" in shown.decode(errors="ignore")
    assert process.returncode == 130
    assert "≤ μ*" in out
    assert "(interrupted)" in out
    assert sm.verify("proof.json")


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_sweep_ends_its_workers_and_says_how_to_resume(number):
    line = "sweep --family tiles --range 0.9 1 200 --measure robustness --time-limit 1"
    line += " --jobs 2 --output rows.jsonl"
    rows, deadline = Path("rows.jsonl"), time.monotonic() + PATIENCE
    with started(line) as process:
        while not (rows.exists() and rows.stat().st_size):
            assert process.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.05)
        process.send_signal(number)
        # The workers hold the same pipes, which therefore close only when all have ended.
        err = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 128 + number
    assert "rows.jsonl: run the same command again to resume" in err
    assert "Traceback" not in err
    assert sm.read_sweep(rows)[0].verdict == "entangled"


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [
        ("--help", "numpy"),
        ("solve --help", "numpy"),
        (
            "detect --example tiles",
            "cvxpy picos h5py joblib tqdm matplotlib mosek scipy.optimize scipy.special scipy.io "
            "sepmodel.certificates.verifier sepmodel.inputs.files.measured "
            "sepmodel.sweeps",
        ),
    ],
)
def test_a_command_imports_only_what_it_needs(line, unwanted):
    assert all(find_spec(name) for name in unwanted.split() if name.startswith("sepmodel"))
    report = "import atexit, json, sys; atexit.register(lambda: print(json.dumps([*sys.modules])))"
    done = finish(line, report)
    assert done.returncode == 0
    assert set(json.loads(done.stdout.splitlines()[-1])) & set(unwanted.split()) == set()
