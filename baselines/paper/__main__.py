"""Rerun the paper's experiments and draw them. Symmetry blocks are off, except for the last."""

import argparse
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from baselines.paper.figures import draw
from baselines.paper.measuring import FIRST_ORDER, Laboratory, Method
from sepmodel.states import FAMILIES

PAPER_FAMILIES = ("isotropic", "werner", "qutrit", "horodecki_3x3", "horodecki_2x4")


@dataclass(frozen=True)
class Plan:
    points: int = 6
    cap: float = 12
    first_order_cap: float = 1.5
    formulation_levels: tuple[int, ...] = (2, 3)
    levels: tuple[int, ...] = (2, 3, 4)
    solver_levels: tuple[int, ...] = (2, 3, 4, 6)
    filters: tuple[float, ...] = (0.1, 0.2, 0.25, 0.3, 0.4, 0.6, 1.0)
    filter_level: int = 3
    deepest: tuple[int, int] = (30, 10)


QUICK = Plan(3, 5, 0.05, (2,), (1, 2), (2,), (0.3, 1.0), 2, (6, 3))


class Experiments:
    def __init__(self, laboratory: Laboratory, plan: Plan, folder: Path) -> None:
        self.laboratory, self.plan, self.folder = laboratory, plan, folder
        self.baseline = laboratory.best_baseline()

    def formulations(self) -> None:
        for k in self.plan.formulation_levels:
            cones = {
                "EXT": f"EXT{k}",
                "PST": f"PST{k}",
                "naive PST": f"naive-PST{k}",
                "DPS": f"DPS{k}",
            }
            methods = {label: Method(cone, self.baseline) for label, cone in cones.items()}
            self._figure(f"formulations-{k}", f"Formulations at level {k}", methods, patience=2.5)

    def levels(self) -> None:
        cones = [f"{hierarchy}{k}" for hierarchy in ("EXT", "PST") for k in self.plan.levels]
        methods = {cone: Method(cone, self.baseline) for cone in cones}
        self._figure("levels", "EXT against PST over levels", methods)

    def solvers(self) -> None:
        for k in self.plan.solver_levels:
            methods = {name: Method(f"PST{k}", name, "verdict") for name in (*FIRST_ORDER, "ipm")}
            methods["baseline"] = Method(f"PST{k}", self.baseline)
            methods[f"fpg at level {3 * k}"] = Method(f"PST{3 * k}", "fpg", "verdict")
            self._figure(f"solvers-{k}", f"Solvers on PST({k})", methods, log_margin=True)

    def filtered(self) -> None:
        cones = [
            f"{name}{k}" for k in range(2, self.plan.filter_level + 1) for name in ("PST", "DPS")
        ]
        methods = {cone: Method(cone, self.baseline) for cone in cones}
        methods["PST2, preconditioned"] = Method("PST2", self.baseline, preconditioned=True)
        panel = {
            label: self.laboratory.series("filtered", list(self.plan.filters), method)
            for label, method in methods.items()
        }
        title = f"The filtered qutrit state, α = 1.9 (baseline: {self.baseline})"
        draw({"γ": panel}, title, self.folder / "filtered.png", log_margin=True)

    def preconditioning(self) -> None:
        cone, methods = f"PST{self.plan.filter_level}", {}
        for label, backend in (("fpg", "fpg"), ("ipm", "ipm"), ("baseline", self.baseline)):
            methods[label] = Method(cone, backend, "optimal" if label == "baseline" else "verdict")
            methods[f"{label}, preconditioned"] = replace(methods[label], preconditioned=True)
        self._figure(
            "preconditioning",
            f"Preconditioning at {cone}",
            methods,
            PAPER_FAMILIES[3:],
            log_margin=True,
        )

    def depth(self) -> None:
        panels = {}
        for alpha in (1.5, 1.9):
            panels[f"level k (qutrit, α = {alpha})"] = {
                name: [
                    replace(self.laboratory.measure("qutrit", alpha, method), parameter=k)
                    for k in range(1, deepest + 1)
                    for method in [Method(f"{name}{k}", "auto", symmetry=True)]
                ]
                for name, deepest in zip(("PST", "DPS"), self.plan.deepest, strict=True)
            }
        draw(panels, "μ* against the level (auto, with symmetry blocks)", self.folder / "depth.png")

    def _figure(
        self,
        name: str,
        title: str,
        methods: dict[str, Method],
        families: Iterable[str] = PAPER_FAMILIES,
        log_margin: bool = False,
        patience: float = 1,
    ) -> None:
        panels = {}
        for family in families:
            parameters = np.linspace(*FAMILIES[family].span, self.plan.points).tolist()
            panels[f"{FAMILIES[family].parameter} ({family})"] = {
                label: self.laboratory.series(family, parameters, method, patience)
                for label, method in methods.items()
            }
        path = self.folder / f"{name}.png"
        draw(panels, f"{title} (baseline: {self.baseline})", path, log_margin=log_margin)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m baselines.paper", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="low levels and few points")
    parser.add_argument("--output", type=Path, default=Path("baselines/output"), metavar="FOLDER")
    parser.add_argument("--cap", type=float, help="seconds for one solve")
    parser.add_argument("--reuse", action="store_true", help="keep the folder's measurements")
    arguments = parser.parse_args()
    plan = QUICK if arguments.quick else Plan()
    arguments.output.mkdir(parents=True, exist_ok=True)
    record = arguments.output / "measurements.json"
    caps = arguments.cap or plan.cap, plan.first_order_cap
    with closing(Laboratory(*caps, record, arguments.reuse)) as laboratory:
        run = Experiments(laboratory, plan, arguments.output)
        for step in (
            run.formulations,
            run.levels,
            run.solvers,
            run.filtered,
            run.preconditioning,
            run.depth,
        ):
            step()
            print(f"{step.__name__}: drawn in {arguments.output}", flush=True)


if __name__ == "__main__":
    main()
