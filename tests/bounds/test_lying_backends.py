from dataclasses import dataclass, replace

import numpy as np
import pytest

import sepmodel as sm
from baselines.cases import rotated
from sepmodel.backends.registry import as_backend
from tests.helpers import REFERENCE_ERROR, isotropic_measure, least_on_products, references

SEPARABLE = [
    sm.State(np.eye(9)),
    sm.states.qutrit(2),
    sm.states.random_separable((3, 3), 3),
    sm.states.random_separable((3, 3), 1, real=True),
]


@dataclass
class Proposer:
    propose: object
    name = "liar"

    def solve(self, program, settings):
        return self.propose(program)


def noise(scale):
    def propose(program):
        cone, generator = program.cone, np.random.default_rng(0)
        lengths = cone.unknowns, len(program.target), cone.blocks.entries
        for _ in range(10):
            yield sm.Candidate(*(scale * generator.standard_normal(n) for n in lengths))

    return propose


def false_witness(program):
    """It is negative on ρ and has trace 1, but is no witness."""
    return sm.Candidate(witness=0.2 * program.cone.state_identity - 0.8 * program.target)


def negative_duals(program):
    """They satisfy the dual equation exactly, but are not positive."""
    cone, witness = program.cone, false_witness(program).witness
    duals = cone.maps @ (cone.marginal_adjoint @ witness) / cone.map_count
    return sm.Candidate(witness=witness, duals=duals)


def duals_hidden_in_one_triangle(program):
    """An eigensolver reads only the other triangle."""
    blocks, candidate = program.cone.blocks, negative_duals(program)
    stacks = blocks.views(candidate.duals)
    return replace(candidate, duals=blocks.join(np.triu(s) + np.triu(s, 1) for s in stacks))


def exaggerated(program):
    *_, last = as_backend("ipm").solve(program, sm.Settings())
    for shift in (1e-15, 1e-12, 1e-3):
        identity = program.cone.state_identity
        extension = last.extension - shift * program.cone.identity
        yield replace(last, extension=extension, witness=last.witness - shift * identity)


LIES = [
    *map(noise, (0, 1e-320, 1e-160, 1, 1e90, 1e300, np.inf, np.nan)),
    false_witness,
    negative_duals,
    duals_hidden_in_one_triangle,
    exaggerated,
    lambda program: sm.Candidate(witness=-program.cone.state_identity),
    lambda program: sm.Candidate(),
    lambda program: [],
]


@pytest.mark.parametrize("lie", LIES)
@pytest.mark.parametrize("cone", [sm.EXT(2), sm.DPS(2)], ids=str)
def test_no_lie_makes_a_separable_state_entangled(lie, cone):
    for state in SEPARABLE:
        result = sm.Problem(state, cone).solve(Proposer(lie))
        assert result.verdict == "inconclusive"
        assert result.lower <= 0
        assert result.certificate is None or sm.verify(result.certificate)


@pytest.mark.parametrize("lie", LIES)
@pytest.mark.parametrize("row", references("tiles-DPS(2)", "qutrit1.9-PST(2)"), ids=str)
def test_no_lie_moves_a_bound_past_the_optimum(lie, row):
    result = sm.Problem(row.state, row.cone).solve(Proposer(lie))
    assert result.lower - REFERENCE_ERROR <= row.mu <= result.upper + REFERENCE_ERROR
    if result.certificate is not None:
        assert least_on_products(result.certificate.lower_proof.witness, (3, 3)) >= -1e-14


@dataclass
class GeneralLiar:
    """It bends a true solution, or proposes noise, for any program."""

    general = True
    name = "general liar"

    def solve(self, program, settings):
        *_, last = as_backend("ipm").solve(program, sm.Settings())
        generator, parts = np.random.default_rng(0), (last.extension, last.witness, last.duals)
        for size in (1e-12, 1e-6, 1e-2, 1, 1e6):
            yield sm.Candidate(*(p + size * generator.standard_normal(len(p)) for p in parts))
            yield sm.Candidate(*((1 + size) * p for p in parts))
            yield replace(last, witness=last.witness - size * program.target)
            yield replace(last, extension=last.extension - size * program.system.identity)
        yield replace(last, duals=-last.duals)


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (sm.Problem(sm.states.ghz(), sm.Mixture(sm.PST(1))), 1 / 6),
        (sm.Problem(rotated(sm.states.ghz()), sm.Mixture(sm.DPS(2))), 1 / 6),
        (sm.Problem(sm.states.ghz(), sm.DPS((1, 2, 2))), 1 / 2),
        (sm.Problem(sm.states.smolin(), sm.Mixture(sm.PST(1))), 0),
        (sm.Problem.maximize(sm.states.ghz().matrix, sm.Mixture(sm.PST(1)), (2, 2, 2)), 1 / 2),
        *(
            (
                sm.Problem(sm.states.isotropic(3, f), sm.DPS(2), measure=m),
                isotropic_measure(m, 3, f),
            )
            for m in ("generalized_robustness", "trace_distance", "geometric")
            for f in (1 / 3, 0.8)
        ),
    ],
    ids=repr,
)
def test_no_lie_moves_a_bound_on_any_objective_or_set(problem, value):
    seen = []
    result = problem.solve(GeneralLiar(), tol=1e-14, callback=seen.append)
    assert len(seen) >= 3
    assert all(step.lower - 1e-13 <= value <= step.upper + 1e-13 for step in seen)
    assert sm.verify(result.certificate)


@pytest.mark.parametrize(
    "garbage", ["optimal", 42, None, sm.Candidate(np.zeros(3)), sm.Candidate(witness=["a"])]
)
def test_malformed_output_is_an_error(garbage):
    with pytest.raises(sm.BackendError, match="must"):
        sm.Problem(np.eye(4), sm.PST(2)).solve(Proposer(lambda _: garbage))


@pytest.mark.parametrize(
    "part", [lambda p: p.target, lambda p: p.cone.maps.data, lambda p: p.cone.marginal_adjoint.data]
)
def test_a_backend_cannot_change_the_data_it_is_checked_against(part):
    with pytest.raises(ValueError, match="read-only"):
        sm.Problem(np.eye(4), sm.PST(2)).solve(Proposer(lambda program: part(program).fill(0)))
