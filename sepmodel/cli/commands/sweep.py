"""The command ``sweep``, on this machine or on a Dask cluster."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from sepmodel import states
from sepmodel.cli.answering import result_text, show
from sepmodel.cli.flag_options import FILE_ONLY, LAYOUT, LIMITS, STATE_ONLY, STATISTICS, given_flags
from sepmodel.cli.input_data import example
from sepmodel.cli.streams import INTERRUPTED, tell
from sepmodel.errors import OptionError, one_line
from sepmodel.inputs.state import State
from sepmodel.model.objectives.measures import ROBUSTNESS
from sepmodel.support.figures import check_plot
from sepmodel.sweeps.plotting import NO_VISIBILITY, plot_sweep
from sepmodel.sweeps.row import SweepRow, SweepTable
from sepmodel.sweeps.sweep import sweep

MAX_POINTS = 1_000_000
_PASSED_ON = (
    *LAYOUT,
    *STATE_ONLY,
    *FILE_ONLY,
    *LIMITS,
    "measure",
    "against",
    "cone",
    "backend",
    *STATISTICS,
)


def run_sweep(arguments: Namespace) -> int:
    """Run ``sweep``, print its rows or their tally, draw any plots and return the exit status."""
    inputs, parameters, output = _inputs(arguments), _parameters(arguments), arguments.output
    if arguments.plot:
        check_plot(arguments.plot)
    if arguments.plot_visibility:
        check_plot(arguments.plot_visibility)
        if arguments.measure not in (None, ROBUSTNESS.name):
            raise OptionError(NO_VISIBILITY)
    try:
        with _cluster(arguments.dask):
            options = given_flags(arguments, *_PASSED_ON)
            if arguments.visibilities is not None:
                options["visibilities"] = _evenly("--visibilities", arguments.visibilities)
            rows = sweep(inputs, parameters, output=output, n_jobs=arguments.jobs, **options)
    except KeyboardInterrupt:
        tell(f"interrupted; {_how_to_resume(output)}")
        return INTERRUPTED
    except SystemExit:  # The sweep's answer to SIGTERM, after it has stopped its workers.
        tell(f"terminated; {_how_to_resume(output)}")
        raise

    # A long sweep's rows are on disk. With --output they only pass through here, one at a time.
    verdicts = Counter(row.verdict for row in rows)
    tally = _tally(verdicts, rows)
    show(
        arguments,
        lambda: (
            f"{tally}; rows in {output}"
            if output
            else f"{result_text(SweepTable(rows), arguments)}\n{tally}"
        ),
        rows.to_dicts,
    )
    if set(verdicts) == {"error"}:
        tell(f"every row is an error; the first: {rows[0].error}")
    if arguments.plot:
        plot_sweep(rows, arguments.plot)
    if arguments.plot_visibility:
        plot_sweep(rows, arguments.plot_visibility, visibility=True)
    return 0


def _inputs(arguments: Namespace) -> str | list[Path] | State:
    """What to sweep: the files, a family's name, or with --visibilities one example's state."""
    if bool(arguments.words) == bool(arguments.family):
        raise OptionError("give either files or --family NAME")
    if not arguments.family:
        return list(map(Path, arguments.words))
    if arguments.visibilities is not None:
        return example(Namespace(**vars(arguments) | {"example": arguments.family}))
    name, has_parameter, _ = str(arguments.family).partition(":")
    states.family(name)
    if has_parameter:
        raise OptionError(
            f"a sweep varies the parameter; give --family {name} --range FROM TO COUNT"
        )
    return name


def _parameters(arguments: Namespace) -> list[float] | str | None:
    """The values from --range, the array's name from --parameters, or ``None`` for neither."""
    if (span := arguments.range) is None:
        return None if arguments.parameters is None else str(arguments.parameters)
    if arguments.parameters is not None:
        raise OptionError("--range and --parameters both give the parameters; give only one")
    return _evenly("--range", span)


def _evenly(flag: str, span: list[float]) -> list[float]:
    """List the evenly spaced values that a flag's FROM, TO and COUNT stand for."""
    start, stop, count = span
    if not (1 <= count <= MAX_POINTS and count % 1 == 0 and np.isfinite(span).all()):
        raise OptionError(f"{flag} needs two finite ends and a count from 1 to {MAX_POINTS:,}")
    return list(np.linspace(start, stop, int(count)).tolist())


def _tally(verdicts: Counter[str], rows: Sequence[SweepRow]) -> str:
    """Say how many rows have each verdict, in the set's own words.

    For most sets the bare verdicts would not say which set was meant.
    """
    over = next((row.over for row in rows if row.dims), None)
    words = {} if over is None else {"separable": over.inside, "entangled": over.outside}
    tally = ", ".join(f"{count} {words.get(said, said)}" for said, count in verdicts.items())
    if doubts := sum(bool(row.may_be_rounding) for row in rows):
        tally += f" (rounding could explain {doubts} of the verdicts)"
    if over is None or over.inside == "separable":
        return tally
    return f"{tally} (against the {over.called('states')})"


def _how_to_resume(output: str | None) -> str:
    """Say whether a stopped sweep's rows were kept, and how to resume it."""
    if output is None:
        return "no rows were kept: with --output FILE they are, and a rerun resumes"
    return f"the finished rows are in {output}: run the same command again to resume"


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    """Send joblib's work in this context to the Dask scheduler at ``address``, if one is given."""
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
