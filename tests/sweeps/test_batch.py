"""The batch must say what ``detect`` says, and leave every doubtful state to it."""

import math

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.inputs.uncertainty import rounding_error, surely_unrounded
from sepmodel.linalg.tensor import partial_transpose
from sepmodel.sweeps import workers

SAME = ("verdict", "status", "cone", "dims", "parties", "fingerprint", "error", "objective")
SAME += ("against", "is_of_cone", "uncertainty", "uncertainty_source", "is_ppt", "notes")


@pytest.fixture
def asked(monkeypatch):
    """The places of the states that went the ordinary way."""
    places, answered = [], workers.answer_job
    monkeypatch.setattr(
        workers,
        "answer_job",
        lambda question, job: places.append(job.place) or answered(question, job),
    )
    return places


def random_state(rng, order, rank, real=False):
    factor = rng.normal(size=(order, rank)) + (0 if real else 1j * rng.normal(size=(order, rank)))
    matrix = factor @ factor.conj().T
    return matrix / matrix.trace().real


def with_margin(rng, dims, margin):
    """A state whose partial transpose has the least eigenvalue −margin."""
    order = math.prod(dims)
    pure = random_state(rng, order, 1)
    least = np.linalg.eigvalsh(partial_transpose(pure, dims))[0]
    share = (1 / order + margin) / (1 / order - least)
    return share * pure + (1 - share) * np.eye(order) / order


def outer(ket):
    return np.outer(ket, ket.conj()) / np.vdot(ket, ket).real


def flawed(rng, dims):
    order = math.prod(dims)
    state = random_state(rng, order, int(rng.choice([1, 2, order, 4 * order])), rng.random() < 0.3)
    rounded, skew = state.round(rng.integers(3, 8)), rng.normal(size=state.shape)
    pure = random_state(rng, order, 1)
    return [
        rounded,
        rounded / rounded.trace().real,
        state.round(12),
        state.astype(np.complex64).astype(complex),
        outer(np.linalg.eigh(pure)[1][:, -1].round(3)),
        state + 10.0 ** rng.integers(-13, -2) * (skew - skew.T),
        state * (1 + 10.0 ** rng.integers(-13, 1)),
        (pure - 1e-4 * np.eye(order)) / (1 - 1e-4 * order),
        np.where(np.eye(order, k=1), np.nan, state),
        -state,
        0 * state,
    ]


def assert_rows_agree(rows, states, **options):
    """A sweep of one state at a time is never batched, and its name keeps the fingerprint."""
    for row, state in zip(rows, states, strict=True):
        (alone,) = sm.sweep(lambda _, state=state: state, [row.parameter], **options)
        assert [getattr(row, name) for name in SAME] == [getattr(alone, name) for name in SAME]
        for name in ("lower", "upper", "radius"):
            assert getattr(row, name) == pytest.approx(getattr(alone, name), abs=5e-12)
        if row.verdict != "error":
            assert row.lower <= alone.lower + 1e-15
            assert row.upper is None or row.upper >= alone.upper - 1e-15


def swept(states, **options):
    return sm.sweep(lambda i: states[int(i)], range(len(states)), n_jobs=1, **options)


@pytest.mark.parametrize(
    ("dims", "uncertainty"),
    [((2, 2), None), ((2, 2), 0.02), ((2, 3), None), ((3, 2), None), ((3, 2), 0)],
)
def test_batch_and_detect_agree_where_ppt_decides(dims, uncertainty, asked):
    rng, order = np.random.default_rng([*dims, int(100 * (uncertainty or 0))]), math.prod(dims)
    states = [
        random_state(rng, order, rank, real)
        for rank in (1, 2, order, 3 * order, 10 * order)
        for real in (False, False, False, True)
    ]
    margins = (0, 1e-14, -1e-14, 1e-10, -1e-10, 1e-8, -1e-8, 1e-5, 1.1e-5, 0.02, 0.0201)
    states += [with_margin(rng, dims, margin) for margin in margins] + flawed(rng, dims)
    options = {"dims": dims, "uncertainty": uncertainty, "time_limit": None}
    rows = swept(states, **options)
    ordinary = set(asked)
    assert len(set(range(20)) - ordinary) >= 14
    assert ordinary >= {20, 21, 22, 23, 24, 25, 27}
    assert {"entangled", "separable"} <= {row.verdict for row in rows if row.index not in ordinary}
    assert all(r.index in ordinary for r in rows if r.uncertainty_source == "estimated")
    assert_rows_agree(rows, states, **options)
    for row, state in zip(rows[:20], states, strict=False):
        result = sm.detect(state, **options)
        assert (row.verdict, row.lower) == (result.verdict, pytest.approx(result.lower, abs=2e-12))


@pytest.mark.parametrize(
    ("order", "options"),
    [
        (9, {}),
        (8, {"dims": (2, 4)}),
        (8, {"dims": (2, 2, 2)}),
        (8, {"dims": (2, 2, 2), "cut": 1}),
        (16, {"dims": (2, 2, 2, 2), "parties": [(0, 2), 1, 3]}),
        (8, {"dims": (2, 2, 2), "keep": (0, 2)}),
    ],
)
def test_batch_and_detect_agree_on_larger_npt_states_and_kets(order, options, asked):
    rng = np.random.default_rng(order)
    states = [random_state(rng, order, rank, real) for rank in (1, 2, 3) for real in (0, 1)] * 2
    states += [np.linalg.eigh(state)[1][:, -1] for state in states]
    if options == {"dims": (2, 2, 2)}:  # A product across the first cut, so a later one decides.
        states.append(np.kron(random_state(rng, 2, 2), random_state(rng, 4, 1)))
    rows = swept(states, **options)
    assert len(asked) <= 2 * ("keep" in options)
    assert_rows_agree(rows, states, **options)


def test_ppt_does_not_pass_for_separable_nor_npt_for_genuinely_entangled(asked):
    tiles = sm.sweep("tiles", np.linspace(0.97, 0.99, 16), n_jobs=1)
    assert {(row.verdict, row.is_ppt) for row in tiles} == {("entangled", True)}
    assert len(asked) == 16
    state = np.kron(random_state(np.random.default_rng(0), 4, 1), np.diag([1, 0]))
    rows = sm.sweep([state] * 16, dims=(2, 2, 2), against="biseparable", n_jobs=1)
    assert {row.verdict for row in rows} == {"separable"}


@pytest.mark.parametrize("dims", [(2, 2), (2, 3), (3, 3)])
def test_the_screen_passes_no_array_with_a_sign_of_rounding(dims):
    rng = np.random.default_rng(dims)
    order = math.prod(dims)
    arrays = [array for _ in range(60) for array in flawed(rng, dims)[:5]]
    clean = [random_state(rng, order, order) for _ in range(200)]
    stack = np.array(arrays + clean)
    traces = np.trace(stack, axis1=1, axis2=2).real
    passed = surely_unrounded(stack, traces)
    assert passed[len(arrays) :].all()
    errors = np.array([rounding_error(a, t, defect=1) for a, t in zip(stack, traces, strict=True)])
    assert errors[: len(arrays)].reshape(60, 5)[:, :4].all()
    assert not errors[passed].any()


def test_a_generator_may_reuse_its_buffer():
    def states():
        buffer = np.empty((4, 4))
        for weight in (0.2, 0.9):
            buffer[:] = np.asarray(sm.states.isotropic(2, weight))
            yield buffer

    assert [row.verdict for row in sm.sweep(states())] == ["separable", "entangled"]
