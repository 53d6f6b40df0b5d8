"""An objective and a cone: one semidefinite program, for any backend or emitter."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sepmodel.api.extremes import Extremum, as_operator, extremum_fields
from sepmodel.backends.protocol import Backend, Settings, Stop, memory_needed, seconds_to_start
from sepmodel.backends.registry import as_backend
from sepmodel.backends.solver_options import checked_options, is_logged_by_caller, log_iterate
from sepmodel.bounds.evidence import Evidence, Verdict
from sepmodel.bounds.repair import point_in_cone
from sepmodel.bounds.run import Callback, Run, check_callback
from sepmodel.errors import BackendError, OptionError
from sepmodel.inputs.noise_operator import noise_operator
from sepmodel.inputs.operator import Operator, OperatorLike
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike
from sepmodel.inputs.state import State, StateLike
from sepmodel.model.cone_names import as_cone
from sepmodel.model.cones.hierarchies import MODELLING_OVERHEAD, Cone
from sepmodel.model.cones.sectors import Symmetry
from sepmodel.model.cones.size import Size
from sepmodel.model.objectives.linear import Maximum, Minimum
from sepmodel.model.objectives.measures import measure_named
from sepmodel.model.objectives.noise import GivenNoise, WhiteNoise
from sepmodel.model.objectives.objective import HasTangents, Objective
from sepmodel.model.program import Program, Status
from sepmodel.model.reductions.local_maps import LocalMap, Party, preconditioner
from sepmodel.model.reductions.reduction import Frame, Reduction
from sepmodel.model.sets.partitions import Mixture
from sepmodel.model.sets.state_set import set_named
from sepmodel.results.result import Interrupted, Result
from sepmodel.search.asking import evidence_fields, hopeless_advice, limit_advice
from sepmodel.search.hierarchy import fewer_parties
from sepmodel.support.atomic import PathLike, replacing
from sepmodel.support.memory import MemoryLimit, bytes_allowed, too_large
from sepmodel.support.options import one_of, positive_number, seconds_allowed, whole_number
from sepmodel.support.process_settings import single_thread
from sepmodel.support.wording import times


class Problem:
    """Minimise μ such that ρ + μI is in the cone. μ* > 0 proves that ρ is entangled.

    Args:
        state, dims, cut, parties, keep, uncertainty: As for ``State``.
        cone: Such as ``PST(3)``, ``DPS((1, 1, 2))`` or ``Mixture(PST(1))``.
        extend: Of two parties, the one that is copied.
        memory_limit: Work that would need more is refused. The default is 4 GB.
        measure: Minimise this distance to the cone instead: ``"generalized_robustness"``,
            ``"trace_distance"`` or ``"geometric"``.
        noise: N in place of I, as for ``robustness``. That takes a few programs in turn, so it
            can be solved but not emitted.
    """

    state: State
    operator: Operator | None = None
    """In place of ``state``, for ``maximize`` and ``minimize``."""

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
        measure: str | None = None,
        parties: PartiesLike = None,
        keep: CutLike = None,
        noise: OperatorLike = None,
    ) -> None:
        if measure is not None and noise is not None:
            raise OptionError("a measure takes no noise; give only one of the two")
        kind = WhiteNoise if measure is None else measure_named(measure)
        self.state = State(
            state, dims, cut=cut, parties=parties, keep=keep, uncertainty=uncertainty
        )
        self.cone = as_cone(cone)
        over = set_named(self.cone.against).on(self.state.dims)
        objective: Objective = kind(over, self.state)
        if noise is not None:
            objective = GivenNoise(over, self.state, noise_operator(noise, self.state))
        self._pose(objective, extend, memory_limit)

    @classmethod
    def maximize(
        cls, operator: OperatorLike, cone: Cone | str, dims: DimsLike = None, **options: Any
    ) -> "Problem":
        """The largest Tr(Hσ) over the states of the cone. Its ``solve`` gives an ``Extremum``.

        The options are ``cut``, ``parties``, ``extend`` and ``memory_limit``.
        """
        return cls._linear(Maximum, operator, cone, dims, **options)

    @classmethod
    def minimize(
        cls, operator: OperatorLike, cone: Cone | str, dims: DimsLike = None, **options: Any
    ) -> "Problem":
        """As ``maximize``, for the least Tr(Hσ)."""
        return cls._linear(Minimum, operator, cone, dims, **options)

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
        self._require_one_program()
        return self._affordable("building", lambda size: size.memory, symmetry).program

    def to_picos(self, *, symmetry: bool = False) -> Any:
        """A ``picos.Problem`` whose value is the objective's. Name a solver when you solve it."""
        program = self._program_to_emit(symmetry)
        from sepmodel.model.emitters.picos_model import PicosModel

        return PicosModel(program).problem

    def to_cvxpy(self, *, symmetry: bool = False) -> Any:
        """A ``cvxpy.Problem`` whose value is the objective's. Name a solver when you solve it."""
        program = self._program_to_emit(symmetry)
        from sepmodel.model.emitters.cvxpy_model import CvxpyModel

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
    ) -> Any:
        """Bound the optimum. A limit is no error: the result holds the best bounds so far.

        Args:
            stop: ``"optimal"`` narrows the bounds to ``tol``. ``"verdict"`` ends at the first
                witness, or once ρ is shown to be in the cone.
            precondition: Test the cone pulled back through the paper's local filter.
            symmetry: Split into blocks by the data's symmetry.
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
        self._check_options(solver, stop, precondition)
        with single_thread():
            reduction = self._affordable(
                f"{solver.name} on",
                lambda size: memory_needed(solver, size),
                symmetry,
                precondition,
            )
            run = Run(reduction, solver, settings)
            needed = seconds_to_start(solver, reduction.size)
            if needed > max(1.2 * settings.time_limit, settings.time_limit + 1):
                run.status = Status.TIME_LIMIT
                result = self._result(run, settings.tol)
                cause = f"not started, as one step takes about {needed:.2g} s"
                return replace(result, advice=f"{cause}; {result.advice}")
            try:
                for is_checked in run:
                    if is_logged_by_caller(solver, settings) and (
                        is_checked or run.source == "ipm"
                    ):
                        run.check_last()
                        step = run.progress()
                        log_iterate(run.source, run.iterations, step.lower, step.upper, run.seconds)
                    for observer in observers:
                        observer(run.progress())
            except KeyboardInterrupt:
                run.check_last()
                run.status = Status.INTERRUPTED
                raise Interrupted(self._result(run, settings.tol)) from None
            return self._result(run, settings.tol)

    def __repr__(self) -> str:
        dims, name = self._objective.over.dims, self._objective.name.replace("_", " ")
        return f"<Problem {self.cone} on {times(dims)}, {name}>"

    @classmethod
    def _linear(
        cls,
        kind: type[Minimum],
        source: OperatorLike,
        cone: Cone | str,
        dims: DimsLike,
        *,
        cut: CutLike = None,
        parties: PartiesLike = None,
        extend: Party = "b",
        memory_limit: MemoryLimit = None,
    ) -> "Problem":
        problem = cls.__new__(cls)
        problem.cone = as_cone(cone)
        problem.operator = operator = as_operator(source, dims, cut, parties)
        objective = kind(
            set_named(problem.cone.against).on(operator.dims), kind.sign * operator.grouped
        )
        problem._pose(objective, extend, memory_limit)
        return problem

    def _pose(self, objective: Objective, extend: Party, memory_limit: MemoryLimit) -> None:
        self._objective, dims = objective, objective.over.dims
        self.extend = one_of("extend", extend, ("a", "b"))
        self.memory_limit = bytes_allowed(memory_limit)
        if isinstance(objective, HasTangents):
            raise OptionError(
                f"the {objective.name.replace('_', ' ')} is no semidefinite program; "
                "bracket it with sepmodel.measure (the command 'measure')"
            )
        if extend == "a" and len(dims) > 2:
            raise OptionError(
                "extend chooses between two parties; give the cone a level for each party"
            )
        self.cone.levels(len(dims))

    def _check_options(self, backend: Backend, stop: Stop, precondition: bool) -> None:
        objective, dims = self._objective, self._objective.over.dims
        is_white_noise = isinstance(objective, WhiteNoise)
        if not getattr(backend, "general", False) and not (
            is_white_noise and len(dims) == 2 and self.cone.levels(2)[0] == 1
        ):
            raise BackendError(
                f"the backend {backend.name!r} takes only white noise on two parties, one of them "
                f"copied, and not {objective.name.replace('_', ' ')} over {self.cone} on "
                f"{times(dims)}; use 'auto', 'admm', 'ipm' or a general solver"
            )
        if precondition and not is_white_noise:
            raise OptionError("a local filter would change this objective; leave out precondition")
        if stop == "verdict" and self.operator is not None:
            raise OptionError("a maximum or minimum has no verdict to stop at; leave out stop")

    def _reduction(self, symmetry: bool, precondition: bool = False) -> Reduction:
        local = LocalMap.identity(self._objective.over.dims, self.extend)
        if precondition:
            state = self.state
            local = preconditioner(state.grouped, state.dims, self.extend, noise=state.uncertainty)
        return Reduction(Frame(self._objective, local, symmetry), self.cone)

    def _require_one_program(self) -> None:
        if isinstance(self._objective, GivenNoise):
            raise OptionError(
                "a given noise takes a sequence of programs, and no single one can be written; "
                "solve it, or leave out noise (--noise)"
            )

    def _program_to_emit(self, symmetry: bool) -> Program:
        self._require_one_program()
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
        remedy = self._route_that_fits(
            replace(reduction.frame, use_symmetry=True) if not symmetry else reduction.frame
        )
        raise too_large(f"{work} {self.cone} ({largest})", needed, self.memory_limit, remedy)

    def _route_that_fits(self, frame: Frame) -> str:
        admm, dims = as_backend("admm"), frame.given.dims

        def fits(size: Size) -> bool:
            return memory_needed(admm, size) <= self.memory_limit

        for cone in self.cone.smaller():
            if fits(Reduction(frame, cone).size):
                return f"compact {cone} with backend 'admm' and symmetry on would fit"
        if len(dims) == 2:
            return "use a smaller state"
        lowest = cone if isinstance(cone, Mixture) else replace(cone, level=1)
        plain = Symmetry(None, frame.symmetry.is_complex)
        return fewer_parties(len(dims), lambda count: fits(lowest.size(dims[:count], plain)))

    def _result(self, run: Run, tol: float) -> Any:
        evidence, member = Evidence(self._objective, tol), None
        evidence.add_bound(run.bound)
        is_known = isinstance(self._objective, WhiteNoise) and (
            run.upper - run.lower <= tol or run.upper <= 0
        )
        if run.candidate is not None and not is_known:
            member = point_in_cone(run.reduction, run.candidate)
        route: dict[str, Any] = {
            "status": run.status,
            "cone": self.cone,
            "backend": run.source,
            "iterations": run.iterations,
        }
        route |= {
            "is_of_cone": True,
            "build_seconds": run.build_seconds,
            "advice": limit_advice(run.status),
        }
        if self.operator is not None:
            proved = extremum_fields(evidence, self.operator, run.upper, member)
            return Extremum(**proved | route, seconds=run.seconds)
        if self._objective.is_hopeless(run.lower):
            route |= {"status": Status.DECIDED, "advice": hopeless_advice(run.lower)}
        if evidence.verdict is Verdict.INCONCLUSIVE and not route["advice"]:
            route["advice"] = "one level cannot prove separability: try a higher one, or detect"
        return Result(**evidence_fields(evidence, run.upper, member) | route, seconds=run.seconds)


def _writer(suffix: str) -> Callable[[Program, Path], None]:
    if suffix in (".dat-s", ".sdpa"):
        from sepmodel.model.emitters.sdpa import write_sdpa

        return write_sdpa
    if suffix not in (".ptf", ".task", ".jtask"):
        raise OptionError(f"cannot write {suffix!r} files; use .dat-s, .ptf, .task or .jtask")
    try:
        from sepmodel.model.emitters.mosek_task import write_task
    except ImportError:
        raise BackendError(
            f"writing {suffix} needs the MOSEK package (the extra 'mosek'); use .dat-s instead"
        ) from None
    return write_task
