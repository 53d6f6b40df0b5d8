"""What each command does. The docstrings are its help text."""

import json
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sepmodel import states
from sepmodel.backends.registry import available_backends, mosek_obstacle
from sepmodel.cli.progress import live_progress
from sepmodel.errors import OptionError, one_line
from sepmodel.inputs.files.loading import load
from sepmodel.inputs.state import State
from sepmodel.questions.bracketing import robustness
from sepmodel.questions.checking import verify
from sepmodel.questions.comparison import compare
from sepmodel.questions.detection import detect
from sepmodel.questions.result import Interrupted, Result
from sepmodel.questions.sweeps.plotting import check_plot, plot_sweep
from sepmodel.questions.sweeps.running import sweep
from sepmodel.support.atomic import cannot_write, check_writable
from sepmodel.support.wording import finite_or_none

FAILED_CERTIFICATE = 1
INTERRUPTED = 130
MAX_POINTS = 1_000_000


def run_detect(arguments: Namespace) -> int:
    """say whether a state is entangled or separable"""
    return _search(detect, arguments)


def run_robustness(arguments: Namespace) -> int:
    """bound the white noise that makes a state separable"""
    return _search(robustness, arguments)


def run_verify(arguments: Namespace) -> int:
    """check a certificate rigorously, without a solver"""
    outcome = verify(arguments.certificate)
    bounds = {"lower": finite_or_none(outcome.lower), "upper": finite_or_none(outcome.upper)}
    _show(arguments, outcome, vars(outcome) | bounds)
    return 0 if outcome else FAILED_CERTIFICATE


def run_compare(arguments: Namespace) -> int:
    """tabulate size, time and margin over cones and backends"""
    state = _state(arguments)
    options = _limits(arguments) | {"extend": arguments.extend or "b"}
    try:
        with live_progress() as show:
            table = compare(
                state,
                arguments.cones,
                arguments.backends,
                symmetry=not arguments.no_symmetry,
                progress=show,
                **options,
            )
    except Interrupted as interruption:
        _show(arguments, interruption.result, interruption.result.to_dict())
        return INTERRUPTED
    _show(arguments, f"dims {state.dims[0]}×{state.dims[1]}\n{table}", table.to_dicts())
    return 0


def run_sweep(arguments: Namespace) -> int:
    """run many states in parallel; a rerun with the same --output resumes"""
    if bool(arguments.files) == bool(arguments.family):
        raise OptionError("give either files or --family NAME")
    if arguments.family:
        states.family(arguments.family)
    if arguments.plot:
        check_plot(arguments.plot)
    with _cluster(arguments.dask):
        rows = sweep(
            arguments.family or list(map(Path, arguments.files)),
            _parameters(arguments.range),
            cone=arguments.cone,
            backend=arguments.backend,
            output=arguments.output,
            n_jobs=arguments.jobs,
            key=arguments.key,
            imag=arguments.imag,
            **_reading(arguments),
            **_limits(arguments),
        )
    tally = ", ".join(f"{n} {verdict}" for verdict, n in Counter(r.verdict for r in rows).items())
    report = f"{tally}; rows in {arguments.output}" if arguments.output else f"{rows}\n{tally}"
    _show(arguments, report, rows.to_dicts())
    if arguments.plot:
        plot_sweep(rows, arguments.plot)
    return 0


def run_backends(arguments: Namespace) -> int:
    """list the backends that run on this machine"""
    names = available_backends()
    _show(arguments, "\n".join(names), names)
    if mosek_obstacle() and not arguments.json:
        print(f"({mosek_obstacle()})", file=sys.stderr)
    return 0


def _search(search: Callable[..., Result], arguments: Namespace) -> int:
    state, output, status = _state(arguments), arguments.certificate, 0
    if output:
        check_writable(output)
        inputs = {Path(path).resolve() for path in (arguments.file, arguments.imag) if path}
        if Path(output).resolve() in inputs:
            raise cannot_write(output, "it is the input")
    try:
        with live_progress() as show:
            result = search(state, callback=show, **_limits(arguments))
    except Interrupted as interruption:
        result, status = interruption.result, INTERRUPTED

    terms = result.witness_terms() if arguments.terms else []
    data = result.to_dict() | {"certificate": output if result.certificate else None}
    if arguments.terms:
        data["terms"] = [{"coefficient": t.coefficient, "labels": t.labels} for t in terms]
    _show(arguments, "\n".join([str(result), *(f"    {term!r}" for term in terms)]), data)
    if output and result.certificate:
        result.certificate.save(output)
    return status


def _state(arguments: Namespace) -> State:
    if arguments.example is None:
        return load(arguments.file, key=arguments.key, imag=arguments.imag, **_reading(arguments))
    if arguments.key or arguments.imag:
        raise OptionError("--key and --imag apply to a file; leave them out with --example")
    name, _, text = arguments.example.partition(":")
    family = states.family(name)
    try:
        parameter = float(text or family.default)
    except ValueError:
        example = f"{name}:{family.default}"
        raise OptionError(f"{text!r} is not a number; write, for instance, {example}") from None
    return State(family.build(parameter), **_reading(arguments))


def _reading(arguments: Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in ("dims", "cut", "uncertainty")}


def _limits(arguments: Namespace) -> dict[str, Any]:
    return {
        name: getattr(arguments, name) for name in ("tol", "time_limit", "memory_limit", "extend")
    }


def _parameters(span: list[float] | None) -> list[float] | None:
    if span is None:
        return None
    start, stop, count = span
    if not (1 <= count <= MAX_POINTS and count % 1 == 0 and np.isfinite(span).all()):
        raise OptionError(f"--range needs two finite ends and a count from 1 to {MAX_POINTS:,}")
    return list(np.linspace(start, stop, int(count)).tolist())


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        import joblib
        from distributed import Client

        client = Client(address, timeout=10)
    except ImportError:
        raise OptionError("--dask needs Dask; install sepmodel's extra 'dask'") from None
    except (OSError, ValueError) as error:
        raise OptionError(f"no Dask scheduler at {address} ({one_line(error)}); check it") from None
    with client, joblib.parallel_config(backend="dask"):
        yield


def _show(arguments: Namespace, text: object, data: object) -> None:
    print(json.dumps(data, allow_nan=False) if arguments.json else text)
