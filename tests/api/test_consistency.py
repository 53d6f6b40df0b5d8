"""What one call takes or gives, the others do too."""

import inspect
import json
import re
from typing import Any

import cvxpy as cp
import numpy as np
import pytest

import sepmodel as sm
from sepmodel.api.detect import DetectOptions
from tests.helpers import isotropic_optimum

STATE = sm.states.isotropic(2, 0.9)
NOISE = isotropic_optimum(2, 0.9, sm.PST(1))


@pytest.fixture
def path(tmp_path):
    np.save(tmp_path / "rho.npy", STATE.matrix)
    return tmp_path / "rho.npy"


@pytest.mark.parametrize("kind", [str, lambda path: path], ids=["text", "Path"])
@pytest.mark.parametrize(
    "call",
    [
        lambda given: sm.detect(given).lower,
        lambda given: sm.robustness(given, iter((2, 2))).upper,
        lambda given: sm.measure(given, "geometric").lower,
        lambda given: sm.classify(given)[0].negativity,
        lambda given: sm.Problem(given, "PST1").solve().lower,
        lambda given: sm.compare(given, "PST1")[0].result.lower,
        lambda given: sm.maximize(given).upper,
        lambda given: sm.State(given, uncertainty=0.01).matrix,
        lambda given: sm.Operator(given).matrix,
        lambda given: sm.states.white_noise(given, 0.5).matrix,
        lambda given: sm.states.local_filter(given, 0.5).matrix,
        lambda given: sm.Counts.simulate(given, 10, seed=0).counts,
    ],
)
def test_a_path_stands_for_the_matrix_in_it(call, kind, path):
    assert np.array_equal(call(kind(path)), call(STATE.matrix))


def test_detect_reads_whatever_a_file_holds(tmp_path):
    counts, values = tmp_path / "counts.json", tmp_path / "values.csv"
    counts.write_text(json.dumps({basis: {"00": 100, "11": 100} for basis in ("XX", "ZZ")}))
    values.write_text("observable,value,error\nXX,0.9,0.05\nZZ,0.9,0.05\n")
    assert sm.detect(counts, confidence=0.9).p_value == sm.detect(sm.load_counts(counts)).p_value
    assert (sm.detect(values).objective, sm.detect(values).verdict) == ("expectations", "entangled")
    with pytest.raises(sm.FileError, match=r"counts\.json: it holds counts, and no matrix"):
        sm.Problem(counts, "PST1")


@pytest.mark.parametrize("call", [sm.detect, sm.robustness, sm.State])
def test_a_fault_in_a_file_names_it(call, path):
    np.save(path, -STATE)
    with pytest.raises(sm.StateError, match=r"rho\.npy: the trace is -1"):
        call(path)


@pytest.mark.parametrize(
    "call", [sm.detect, sm.robustness, sm.classify, sm.compare, sm.maximize, sm.State]
)
def test_a_calls_memory_limit_holds_for_its_file(call, tmp_path):
    (path := tmp_path / "rho.txt").write_text(("0 " * 2048 + "\n") * 2048)
    with pytest.raises(sm.TooLargeError, match=r"rho\.txt: .* above the limit of 100 MB"):
        call(path, memory_limit="100MB")


def test_robustness_is_a_measure_everywhere():
    results = [
        sm.measure(STATE, "robustness"),
        sm.Problem(STATE, "PST1", measure="robustness").solve(),
        sm.compare(STATE, "PST1", measure="robustness")[0].result,
        sm.sweep([STATE], measure="robustness")[0],
    ]
    assert {result.objective for result in results} == {"white_noise"}
    assert [result.lower for result in results] == pytest.approx([NOISE] * 4, abs=1e-6)


def test_against_turns_a_cone_into_its_mixture():
    ghz, options = sm.states.ghz(), {"against": "biseparable"}
    results = [
        sm.Problem(ghz, "PST1", **options).solve(),
        sm.Problem(ghz, "mixture-PST1", **options).solve(),
        sm.compare(ghz, "PST1", **options)[0].result,
        sm.sweep([ghz], cone="PST1", **options)[0],
    ]
    assert {(str(r.cone), r.against) for r in results} == {("Mixture(PST(1))", "biseparable")}
    assert [result.lower for result in results] == pytest.approx([1 / 6] * 4, abs=1e-6)
    largest = sm.Problem.maximize(sm.states.w(), "PST1", **options).solve()
    assert largest.upper == pytest.approx(2 / 3, abs=1e-6)


@pytest.mark.parametrize("given", [STATE, sm.Operator(STATE)], ids=["State", "Operator"])
def test_arithmetic_gives_arrays(given):
    rho, eye = STATE.matrix, np.eye(4)
    pairs = [
        (0.9 * given + 0.1 * eye / 4, 0.9 * rho + 0.025 * eye),
        (given * np.float64(2), 2 * rho),
        (np.float64(2) * given, 2 * rho),
        (1j * given, 1j * rho),
        (given / 2 - given, -rho / 2),
        (1 - given, 1 - rho),
        (given + STATE, 2 * rho),
        (given @ STATE, rho @ rho),
        (eye @ -given, -rho),
    ]
    for found, expected in pairs:
        assert type(found) is np.ndarray
        assert found == pytest.approx(expected)
    assert isinstance(given * cp.Variable(), cp.Expression)
    assert len({given, given}) == 1


def test_all_results_share_their_base():
    counts = sm.Counts.simulate(STATE, 100, seed=0)
    for result in (sm.detect(STATE), sm.maximize(STATE), sm.detect(counts)):
        assert isinstance(result, sm.Answer)
        assert re.match(f"{result.headline}.* 2×2", str(result))
        assert all(hasattr(result, name) for name in sm.Answer.__annotations__)
        assert set(sm.Answer.__annotations__) - set(result.to_dict()) == {"certificate"}


def public_calls():
    items = {name: getattr(sm, name) for name in sm.__all__} | {
        f"states.{name}": item for name, item in vars(sm.states).items()
    }
    for name, item in list(items.items()):
        members = inspect.getmembers(item) if inspect.isclass(item) else ()
        items |= {f"{name}.{member}": getattr(call, "fget", call) for member, call in members}
    return {
        name: inspect.signature(item)
        for name, item in items.items()
        if inspect.isroutine(item)
        and (getattr(item, "__module__", None) or "").startswith("sepmodel")
        and "._" not in name.removesuffix(".__init__")
    }


def test_no_public_call_hides_its_keywords_or_its_result():
    calls = public_calls()
    assert {"compare", "Problem.solve", "Problem.maximize", "Result.dims"} <= set(calls)
    for name, signature in calls.items():
        assert signature.return_annotation not in (Any, list[Any], signature.empty), name
        assert all(p.kind is not p.VAR_KEYWORD for p in signature.parameters.values()), name
    assert {"state", "dims", *DetectOptions.__annotations__} == set(calls["detect"].parameters)
