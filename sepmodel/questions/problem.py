"""A state and a cone: the semidefinite program min μ such that ρ + μI is in the cone."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sepmodel.backends.options import checked_options, is_logged_by_caller, log_iterate
from sepmodel.backends.protocol import Backend, Settings, Stop, memory_needed
from sepmodel.backends.registry import as_backend
from sepmodel.bounds.evidence import Evidence, Verdict
from sepmodel.bounds.repair import point_in_cone
from sepmodel.bounds.run import Callback, Run, check_callback
from sepmodel.errors import BackendError, OptionError
from sepmodel.inputs.parties import CutLike, DimsLike
from sepmodel.inputs.state import State, StateLike
from sepmodel.linalg.hermitian import norm
from sepmodel.linalg.threads import single_thread
from sepmodel.model.cones.hierarchies import MODELLING_OVERHEAD, Cone, as_cone
from sepmodel.model.cones.size import Size
from sepmodel.model.program import Program, Status
from sepmodel.model.reductions.chain import Reduction
from sepmodel.model.reductions.local import LocalMap, Party, preconditioner
from sepmodel.questions.result import Interrupted, Result, result_from
from sepmodel.support.atomic import PathLike, replacing
from sepmodel.support.memory import MemoryLimit, bytes_allowed, too_large
from sepmodel.support.options import one_of, positive_number, seconds_allowed, whole_number


class Problem:
    """Minimise μ such that ρ + μI is in the cone. μ* > 0 proves that ρ is entangled.

    Args:
        state, dims, cut, uncertainty: As for ``State``.
        cone: Such as ``PST(3)``.
        extend: The party that is copied.
        memory_limit: Work that would need more is refused. The default is 4 GB.
    """

    def __init__(
        self,
        state: StateLike,
        cone: Cone | str,
        dims: DimsLike = None,
        *,
        cut: CutLike = None,
        uncertainty: float | None = None,
        extend: Party = "b",
        memory_limit: MemoryLimit = None,
    ) -> None:
        self.state = State(state, dims, cut=cut, uncertainty=uncertainty)
        self.cone = as_cone(cone)
        self.extend = one_of("extend", extend, ("a", "b"))
        self.memory_limit = bytes_allowed(memory_limit)

    @property
    def size(self) -> Size:
        """The size without symmetry blocks. Nothing is built."""
        return self._reduction(symmetry=False).size

    @property
    def reduced_size(self) -> Size:
        """The size with symmetry blocks, which is what ``solve`` works on by default."""
        return self._reduction(symmetry=True).size

    def program(self, *, symmetry: bool = False) -> Program:
        """The sparse data, as a backend receives it."""
        return self._affordable("building", lambda size: size.memory, symmetry).program

    def to_picos(self, *, symmetry: bool = False) -> Any:
        """A ``picos.Problem`` whose value is μ*. Name a solver when you solve it."""
        program = self._program_to_emit(symmetry)
        from sepmodel.backends.emitters.picos_model import PicosModel

        return PicosModel(program).problem

    def to_cvxpy(self, *, symmetry: bool = False) -> Any:
        """A ``cvxpy.Problem`` whose value is μ*. Name a solver when you solve it."""
        program = self._program_to_emit(symmetry)
        from sepmodel.backends.emitters.cvxpy_model import CvxpyModel

        return CvxpyModel(program).problem

    def write(self, path: PathLike, *, symmetry: bool = False) -> None:
        """Save for any SDP solver: SDPA sparse (.dat-s), or MOSEK's .ptf, .task or .jtask."""
        writer = _writer(Path(path).suffix.lower())
        program = self._program_to_emit(symmetry)
        with replacing(path) as temporary:
            writer(program, temporary)

    def solve(
        self,
        backend: Backend | str = "auto",
        *,
        stop: Stop = "optimal",
        tol: float = 1e-7,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        precondition: bool = False,
        symmetry: bool = True,
        callback: Callback | None = None,
        progress: Callback | None = None,
        solver_options: Mapping[str, Any] | None = None,
        verbose: bool = False,
    ) -> Result:
        """Bound μ*. A limit is no error: the result holds the best bounds so far.

        Args:
            stop: ``"optimal"`` narrows the bounds to ``tol``. ``"verdict"`` ends at the first
                witness, or once ρ is shown to be in the cone.
            precondition: Test the cone pulled back through the paper's local filter.
            symmetry: Split into blocks by the state's phase symmetry.
            callback: Called with a ``Progress`` after each iteration, which is checked for it.
            progress: The same, but it costs no extra checks: the bounds may lag a little.
            solver_options: The solver's own options. They override what ``tol`` would set.
            verbose: Print the solver's log to standard error.
        """
        solver = as_backend(backend)
        observers = [check_callback(observer) for observer in (callback, progress) if observer]
        settings = Settings(
            one_of("stop", stop, ("optimal", "verdict")),
            positive_number("tol", tol),
            seconds_allowed(time_limit),
            None if max_iterations is None else whole_number("max_iterations", max_iterations),
            self.memory_limit,
            every_iteration=callback is not None,
            options=checked_options(solver, solver_options, verbose),
        )
        with single_thread():
            reduction = self._affordable(
                f"{solver.name} on",
                lambda size: memory_needed(solver, size),
                symmetry,
                precondition,
            )
            run = Run(reduction, solver, settings)
            try:
                for is_checked in run:
                    if is_checked and is_logged_by_caller(solver, settings):
                        log_iterate(run.source, run.iterations, run.lower, run.upper, run.seconds)
                    for observer in observers:
                        observer(run.progress())
            except KeyboardInterrupt:
                run.check_last()
                run.status = Status.INTERRUPTED
                raise Interrupted(self._result(run, settings.tol)) from None
            return self._result(run, settings.tol)

    def __repr__(self) -> str:
        return f"<Problem {self.cone} for a {self.state.dims[0]}×{self.state.dims[1]} state>"

    def _reduction(self, symmetry: bool, precondition: bool = False) -> Reduction:
        state = self.state
        if precondition:
            local = preconditioner(
                state.bipartite, state.dims, self.extend, noise=state.uncertainty
            )
        else:
            local = LocalMap.identity(state.dims, self.extend)
        return Reduction(state, self.cone, local, symmetry)

    def _program_to_emit(self, symmetry: bool) -> Program:
        return self._affordable(
            "a model of", lambda size: MODELLING_OVERHEAD * size.memory, symmetry
        ).program

    def _affordable(
        self, work: str, memory: Callable[[Size], int], symmetry: bool, precondition: bool = False
    ) -> Reduction:
        reduction = self._reduction(symmetry, precondition)
        if (needed := memory(reduction.size)) <= self.memory_limit:
            return reduction
        largest = f"blocks up to order {float(min(max(reduction.size.blocks), 10**300)):.7g}"
        remedy = self._route_that_fits(reduction)
        raise too_large(f"{work} {self.cone} ({largest})", needed, self.memory_limit, remedy)

    def _route_that_fits(self, refused: Reduction) -> str:
        for cone in _smaller_cones(self.cone):
            size = replace(refused, cone=cone, use_symmetry=True).size
            if memory_needed(as_backend("admm"), size) <= self.memory_limit:
                return f"compact {cone} with backend 'admm' and symmetry on would fit"
        return "use a smaller state"

    def _result(self, run: Run, tol: float) -> Result:
        evidence = Evidence(self.state, tol)
        evidence.add_witness(run.witness)
        result = result_from(
            evidence, run.upper, run.status, self.cone, run.source, run.iterations, run.seconds
        )
        if run.candidate is not None and run.upper - run.lower > tol and run.upper > 0:
            point = point_in_cone(run.reduction, run.candidate)
            if point is not None and norm(point - self.state.bipartite) < result.distance:
                result = replace(result, nearby=self.state.in_given_order(point))
        if result.verdict is Verdict.INCONCLUSIVE:
            advice = "one level cannot prove separability: try a higher one, or sepmodel.detect"
            result = replace(result, advice=advice)
        return replace(result, seconds=run.seconds, build_seconds=run.build_seconds)


def _smaller_cones(cone: Cone) -> Iterator[Cone]:
    level = cone.level
    while level >= 1:
        yield replace(cone, level=level, formulation="compact")
        level = level - 1 if level <= 12 else level * 2 // 3


def _writer(suffix: str) -> Callable[[Program, Path], None]:
    if suffix in (".dat-s", ".sdpa"):
        from sepmodel.backends.emitters.sdpa import write_sdpa

        return write_sdpa
    if suffix not in (".ptf", ".task", ".jtask"):
        raise OptionError(f"cannot write {suffix!r} files; use .dat-s, .ptf, .task or .jtask")
    try:
        from sepmodel.backends.emitters.mosek_task import write_task
    except ImportError:
        raise BackendError(
            f"writing {suffix} needs the MOSEK package (the extra 'mosek'); use .dat-s instead"
        ) from None
    return write_task
