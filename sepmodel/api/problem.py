"""An objective and a cone: one semidefinite program, for any backend or emitter."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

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
from sepmodel.linalg.hermitian import Array
from sepmodel.model.cone_names import as_cone, cone_and_set, measure_and_set
from sepmodel.model.cones.hierarchies import MODELLING_OVERHEAD, Cone
from sepmodel.model.cones.size import Size
from sepmodel.model.objectives.linear import Maximum, Minimum
from sepmodel.model.objectives.measures import ROBUSTNESS, MeasureLike, NamedMeasure
from sepmodel.model.objectives.noise import GivenNoise
from sepmodel.model.objectives.objective import Objective, StateObjective
from sepmodel.model.program import Program, Status
from sepmodel.model.reductions.local_maps import LocalMap, Party, preconditioner
from sepmodel.model.reductions.reduction import Frame, Reduction
from sepmodel.model.sets.state_set import SetLike, check_dims_for
from sepmodel.results.answer import Interrupted, Route
from sepmodel.results.extremum import Extremum, extremum_of
from sepmodel.results.result import Result, result_of
from sepmodel.search.limits import limit_advice, what_would_fit
from sepmodel.support.atomic import PathLike, replacing
from sepmodel.support.blas_threads import single_thread
from sepmodel.support.memory import MemoryLimit, bytes_allowed, too_large
from sepmodel.support.options import one_of, positive_number, seconds_allowed, whole_number
from sepmodel.support.wording import times

if TYPE_CHECKING:
    import cvxpy
    import picos

Solved = TypeVar("Solved", Result, Extremum)


class Problem(Generic[Solved]):
    """One semidefinite program: the least μ that puts ρ + μI in a cone. μ* > 0 proves entanglement.

    Args:
        state, dims, cut, parties, keep, uncertainty: As for ``State``.
        cone: Such as ``PST(3)``, ``DPS((1, 1, 2))``, ``Mixture(PST(1))`` or ``Schmidt(2)``, or a
            name such as ``"PST3"`` or ``"naive-DPS2"``.
        extend: Of two parties, the one that is copied.
        memory_limit: Work that would need more is refused. The default is 4 GB.
        measure: Minimise this distance to the cone instead: ``"generalized_robustness"``,
            ``"trace_distance"`` or ``"geometric"``; or ``"genuine_negativity"``, whose cone is
            ``Mixture(PST(1))``.
        noise: N in place of I, as for ``robustness``. That takes a few programs in turn, so it
            can be solved but not emitted.
        against: The set that the cone stands for. For one of several partitions, such as
            ``"biseparable"``, the cone is summed over them, as by ``Mixture``.

    Attributes:
        size: The ``Size`` of the program without symmetry blocks. Nothing is built to find it.
        reduced_size: The same with them, which is what ``solve`` works on by default.
        state, operator: The input as it was understood. The second is for the extremes.

    Raises:
        StateError: If the input is no state.
        OptionError: If the cone or the measure is unknown, or does not fit the parties.

    Example:
        >>> import sepmodel as sm
        >>> problem = sm.Problem(sm.states.tiles(), sm.DPS(2))
        >>> problem.size.blocks, round(problem.solve().lower, 5)
        ((18, 27, 18), 0.01737)
    """

    state: State
    operator: Operator | None = None

    def __init__(
        self: "Problem[Result]",
        state: StateLike,
        cone: Cone | str,
        dims: DimsLike = None,
        *,
        cut: CutLike = None,
        uncertainty: float | None = None,
        extend: Party = "b",
        memory_limit: MemoryLimit = None,
        measure: MeasureLike | None = None,
        parties: PartiesLike = None,
        keep: CutLike = None,
        noise: OperatorLike = None,
        against: SetLike | None = None,
    ) -> None:
        against = as_cone(cone).against if against is None else against
        named, against = measure_and_set(ROBUSTNESS if measure is None else measure, against)
        self.cone, over = cone_and_set(cone, against)
        kind = semidefinite(named, self.cone)
        if noise is not None and named is not ROBUSTNESS:
            raise OptionError("a measure takes no noise; give only one of the two")
        self.state = state = State(
            state,
            dims,
            cut=cut,
            parties=parties,
            keep=keep,
            uncertainty=uncertainty,
            memory_limit=memory_limit,
        )
        check_dims_for(over, state.grouping)
        if noise is None:
            objective = kind(over.on(state.dims), state)
        else:
            objective = GivenNoise(over.on(state.dims), state, noise_operator(noise, state))
        self._pose(objective, result_of, extend, memory_limit)

    @classmethod
    def maximize(
        cls,
        operator: OperatorLike,
        cone: Cone | str,
        dims: DimsLike = None,
        *,
        cut: CutLike = None,
        parties: PartiesLike = None,
        extend: Party = "b",
        memory_limit: MemoryLimit = None,
        against: SetLike | None = None,
    ) -> "Problem[Extremum]":
        """Pose the largest Tr(Hσ) over the states of a cone.

        Args:
            operator: H, as for ``sepmodel.maximize``.
            cone, dims, cut, parties, extend, memory_limit, against: As for ``Problem``.

        Returns:
            A ``Problem``, whose ``solve`` gives an ``Extremum``.

        Raises:
            StateError: If H is not Hermitian, or does not fit ``dims``.

        Example:
            >>> import sepmodel as sm
            >>> bell = sm.states.isotropic(2, 1).matrix
            >>> round(sm.Problem.maximize(bell, sm.EXT(2)).solve().upper, 5)
            0.75
        """
        given = Operator(operator, dims, cut=cut, parties=parties, memory_limit=memory_limit)
        return cls._linear(Maximum, given, cone, against, extend, memory_limit)

    @classmethod
    def minimize(
        cls,
        operator: OperatorLike,
        cone: Cone | str,
        dims: DimsLike = None,
        *,
        cut: CutLike = None,
        parties: PartiesLike = None,
        extend: Party = "b",
        memory_limit: MemoryLimit = None,
        against: SetLike | None = None,
    ) -> "Problem[Extremum]":
        """Pose the least Tr(Hσ) over the states of a cone.

        Args:
            operator: H, as for ``sepmodel.maximize``.
            cone, dims, cut, parties, extend, memory_limit, against: As for ``Problem``.

        Returns:
            A ``Problem``, whose ``solve`` gives an ``Extremum``.

        Raises:
            StateError: If H is not Hermitian, or does not fit ``dims``.

        Example:
            >>> import numpy as np, sepmodel as sm
            >>> swap = np.eye(4)[[0, 2, 1, 3]]
            >>> round(sm.Problem.minimize(swap, sm.EXT(2)).solve().lower, 5)
            -0.5
        """
        given = Operator(operator, dims, cut=cut, parties=parties, memory_limit=memory_limit)
        return cls._linear(Minimum, given, cone, against, extend, memory_limit)

    @property
    def size(self) -> Size:
        """The size of the program without symmetry blocks, found without building it."""
        return self._reduction(symmetry=False).size

    @property
    def reduced_size(self) -> Size:
        """The size of the program once it is split into blocks by the data's symmetry."""
        return self._reduction(symmetry=True).size

    def program(self, *, symmetry: bool = False) -> Program:
        """Build the sparse data, as a backend receives them.

        Args:
            symmetry: Split the program into blocks by the data's symmetry.

        Returns:
            A ``Program``.

        Raises:
            TooLargeError: If it does not fit ``memory_limit``.

        Example:
            >>> import sepmodel as sm
            >>> sm.Problem(sm.states.tiles(), sm.PST(2)).program().cone.marginal.shape
            (45, 171)
        """
        self._require_one_program()
        return self._affordable("building", lambda size: size.memory, symmetry).program

    def to_picos(self, *, symmetry: bool = False) -> "picos.Problem":
        """Write the program in PICOS. Name a solver when you solve it.

        Args:
            symmetry: Split the program into blocks by the data's symmetry.

        Returns:
            A ``picos.Problem`` whose value is the objective's.

        Raises:
            TooLargeError: If it does not fit ``memory_limit``.

        Example:
            >>> import sepmodel as sm
            >>> model = sm.Problem(sm.states.isotropic(2, 1), sm.PST(2)).to_picos()
            >>> round(model.solve(solver="cvxopt").value, 5)
            0.5
        """
        program = self._program_to_emit(symmetry)
        from sepmodel.model.emitters.picos_model import PicosModel

        return PicosModel(program).problem

    def to_cvxpy(self, *, symmetry: bool = False) -> "cvxpy.Problem":
        """Write the program in CVXPY. Name a solver when you solve it.

        Args:
            symmetry: Split the program into blocks by the data's symmetry.

        Returns:
            A ``cvxpy.Problem`` whose value is the objective's.

        Raises:
            TooLargeError: If it does not fit ``memory_limit``.

        Example:
            >>> import sepmodel as sm
            >>> model = sm.Problem(sm.states.isotropic(2, 1), sm.PST(2)).to_cvxpy()
            >>> print(round(model.solve("CLARABEL"), 5))
            0.5
        """
        program = self._program_to_emit(symmetry)
        from sepmodel.model.emitters.cvxpy_model import CvxpyModel

        return CvxpyModel(program).problem

    def write(self, path: PathLike, *, symmetry: bool = False) -> None:
        """Save the program for any SDP solver.

        Args:
            path: A .dat-s file is in SDPA's sparse format, with the equations eliminated. Its last
                unknown is the objective's value, negated for a maximum. A .ptf, .task or .jtask
                file is a MOSEK task, which needs that package but no licence.
            symmetry: Split the program into blocks by the data's symmetry.

        Raises:
            OptionError: If the suffix is none of these.
            FileError: If the file cannot be written.
            TooLargeError: If it does not fit ``memory_limit``.

        Example:
            >>> import sepmodel as sm
            >>> sm.Problem(sm.states.tiles(), sm.DPS(2)).write("tiles.dat-s")
        """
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
    ) -> Solved:
        """Bound the optimum. A limit is no error: the result holds the best bounds so far.

        Args:
            backend: One of ``available_backends()``, a bare ``"scs"``, ``"clarabel"``, ``"cvxopt"``
                or ``"qics"``, or a ``Backend`` of your own.
            stop: ``"optimal"`` narrows the bounds to ``tol``. ``"verdict"`` ends at the first
                witness, or once ρ is shown to be in the cone.
            tol: The width at which the bounds count as met.
            time_limit, max_iterations: With neither, the limit is 10,000 iterations.
            precondition: Test the cone pulled back through the paper's local filter.
            symmetry: Split into blocks by the data's symmetry.
            callback: Called with a ``Progress`` after each iteration, which is checked for it.
            progress: The same, but it costs no extra checks: the bounds may lag a little.
            solver_options: The solver's own options. They override what ``tol`` would set.
            verbose: Print the solver's log to standard error.

        Returns:
            A ``Result``, or an ``Extremum`` for a maximum or minimum. Its bounds are for the cone.

        Raises:
            BackendError: If the backend is unknown, cannot take this problem, or fails.
            TooLargeError: If the work does not fit ``memory_limit``.
            Interrupted: After Ctrl-C, with the result so far.

        Example:
            >>> import sepmodel as sm
            >>> problem = sm.Problem(sm.states.tiles(), sm.PST(2))
            >>> [round(problem.solve(backend).lower, 5) for backend in ("ipm", "clarabel")]
            [0.01098, 0.01098]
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
                result = self._result(run, settings)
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
                raise Interrupted(self._result(run, settings)) from None
            return self._result(run, settings)

    def __repr__(self) -> str:
        dims, name = self._objective.over.dims, self._objective.name.replace("_", " ")
        return f"<Problem {self.cone} on {times(dims)}, {name}>"

    @classmethod
    def _linear(
        cls,
        kind: type[Minimum],
        operator: Operator,
        cone: Cone | str,
        against: SetLike | None,
        extend: Party,
        memory_limit: MemoryLimit,
    ) -> "Problem[Extremum]":
        """Pose the minimum or the maximum of Tr(Hσ) over a cone, as ``kind`` says."""
        problem: Problem[Any] = cls.__new__(cls)
        problem.operator, (problem.cone, over) = operator, cone_and_set(cone, against)
        check_dims_for(over, operator.grouping)
        objective = kind(over.on(operator.dims), kind.sign * operator.grouped)
        problem._pose(objective, partial(extremum_of, operator=operator), extend, memory_limit)
        return problem

    def _pose(
        self,
        objective: Objective,
        answer: Callable[[Evidence, Route, float, Array | None], Solved],
        extend: Party,
        memory_limit: MemoryLimit,
    ) -> None:
        """Store the objective and the options, and check that they and the cone fit the parties.

        ``answer`` makes a solve's result from its evidence, route, upper bound and point of the
        cone.
        """
        self._objective, dims = objective, objective.over.dims
        self._answer: Callable[[Evidence, Route, float, Array | None], Solved] = answer
        self.extend = one_of("extend", extend, ("a", "b"))
        self.memory_limit = bytes_allowed(memory_limit)
        if extend == "a" and len(dims) > 2:
            raise OptionError(
                "extend chooses between two parties; give the cone a level for each party"
            )
        self.cone.levels(len(dims))

    def _check_options(self, backend: Backend, stop: Stop, precondition: bool) -> None:
        """Refuse a backend, a ``stop`` or a preconditioner that does not suit this problem."""
        objective, dims = self._objective, self._objective.over.dims
        is_basic = objective.is_basic and len(dims) == 2 and self.cone.levels(2)[0] == 1
        if not (is_basic or getattr(backend, "general", False)):
            raise BackendError(
                f"the backend {backend.name!r} takes only white noise on two parties, one of them "
                f"copied, and not {objective.name.replace('_', ' ')} over {self.cone} on "
                f"{times(dims)}; use 'auto', 'admm', 'ipm' or a general solver"
            )
        if precondition and not objective.is_basic:
            raise OptionError("a local filter would change this objective; leave out precondition")
        if stop == "verdict" and self.operator is not None:
            raise OptionError("a maximum or minimum has no verdict to stop at; leave out stop")

    def _reduction(self, symmetry: bool, precondition: bool = False) -> Reduction:
        """Pair the cone with the objective, with or without its symmetry and a local filter."""
        local = LocalMap.identity(self._objective.over.dims, self.extend)
        if precondition:
            state = self.state
            local = preconditioner(state.grouped, state.dims, self.extend, noise=state.uncertainty)
        return Reduction(Frame(self._objective, local, symmetry), self.cone)

    def _require_one_program(self) -> None:
        """Raise ``OptionError`` if the objective takes several programs, as a given noise does."""
        if not self._objective.is_one_program:
            raise OptionError(
                "a given noise takes a sequence of programs, and no single one can be written; "
                "solve it, or leave out noise (--noise)"
            )

    def _program_to_emit(self, symmetry: bool) -> Program:
        """Build the program for a modelling package or a file, if its model fits the memory."""
        self._require_one_program()
        return self._affordable(
            "a model of", lambda size: MODELLING_OVERHEAD * size.memory, symmetry
        ).program

    def _affordable(
        self, work: str, memory: Callable[[Size], int], symmetry: bool, precondition: bool = False
    ) -> Reduction:
        """Return the reduction, or raise ``TooLargeError`` if it exceeds the memory limit.

        ``memory`` gives the bytes that a size needs, and ``work`` starts the error's message.
        """
        reduction = self._reduction(symmetry, precondition)
        if (needed := memory(reduction.size)) <= self.memory_limit:
            return reduction
        largest = f"blocks up to order {float(min(max(reduction.size.blocks), 10**300)):.7g}"
        frame = reduction.frame if symmetry else replace(reduction.frame, use_symmetry=True)
        remedy = what_would_fit(frame, self.cone, self.memory_limit)
        raise too_large(f"{work} {self.cone} ({largest})", needed, self.memory_limit, remedy)

    def _result(self, run: Run, settings: Settings) -> Solved:
        """Make the result of a run, finished or not, with advice if it gave no verdict."""
        objective, member, tol = self._objective, None, settings.tol
        evidence = Evidence(objective, tol)
        evidence.add_bound(run.bound)
        if run.split is not None:
            evidence.add_split(run.split, run.upper)
        # For white noise a tight upper bound names the nearest point of the cone by itself.
        is_known = objective.is_basic and (run.upper - run.lower <= tol or run.upper <= 0)
        if run.candidate is not None and not (is_known or objective.relaxes):
            member = point_in_cone(run.reduction, run.candidate)
        status, advice = run.status, limit_advice(run.status)
        if objective.is_hopeless(run.lower):
            status, advice = Status.DECIDED, objective.advice(run.lower, run.upper, status)
        is_open = self.operator is None and evidence.verdict is Verdict.INCONCLUSIVE
        if not advice and is_open and objective.relaxes and run.lower > tol:
            advice = "this witness does not survive the input's error: measure seeks one that does"
        if not advice and is_open:
            has_levels = self.cone.at_level(1) != self.cone.at_level(2) and not objective.relaxes
            advice = (
                "one level cannot prove separability: try a higher one, or detect"
                if has_levels
                else "a cone can only refute: try detect, which also seeks a mixture"
            )
        route = Route(
            status=status,
            cone=self.cone,
            backend=run.source,
            iterations=run.iterations,
            seconds=run.seconds,
            tried=(),
            skipped=(),
            advice=advice,
        )
        found = self._answer(evidence, route, run.upper, member)
        changes: dict[str, Any] = {"build_seconds": run.build_seconds, "seconds": run.seconds}
        if settings.stop == "verdict":
            changes["is_narrowed"] = False
        # The genuine negativity is defined by its cone, so both its bounds hold for itself.
        return replace(found, is_of_cone=not objective.relaxes, **changes)


def semidefinite(measure: NamedMeasure, cone: Cone) -> type[StateObjective]:
    """The objective class of a measure. Raises ``OptionError`` if it is no SDP over this cone."""
    if issubclass(kind := measure.kind, StateObjective) and kind.is_semidefinite:
        if kind.relaxes and (max(cone.levels(2)) > 1 or 1 not in cone.at_level(1).transposed):
            raise OptionError(
                f"the {measure.symbol} is defined by the PPT mixtures, and not by {cone}; "
                "use the cone Mixture(PST(1)) (--cone PST1)"
            )
        return kind
    raise OptionError(
        f"the {kind.name.replace('_', ' ')} is no semidefinite program; leave out the cone "
        "(--cone), and bracket it with sepmodel.measure (the command 'measure') or sweep"
    )


def _writer(suffix: str) -> Callable[[Program, Path], None]:
    """The function that writes a program to a file with this suffix: for SDPA or for MOSEK."""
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
