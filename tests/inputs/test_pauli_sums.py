"""Operators as sums of Pauli strings, in a dictionary or a file."""

from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.cli import main

PAULI = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
TERMS = {"XYI": 1, "IZZ": -0.5}


def matrix_of(terms):
    return sum(c * reduce(np.kron, map(PAULI.get, string)) for string, c in terms.items())


def loaded(text):
    Path("h.txt").write_text(text, encoding="utf-8")
    return sm.load_operator("h.txt")


def test_random_strings_against_kronecker_products():
    generator = np.random.default_rng(0)
    terms = {"".join(generator.choice(list(PAULI), 4)): generator.normal() for _ in range(40)}
    operator = sm.Operator(terms)
    assert operator.dims == (2,) * 4
    assert np.allclose(operator.matrix, matrix_of(terms))


def test_wherever_an_operator_is_taken(capsys):
    heisenberg = {"XX": 1, "YY": 1, "ZZ": 1}
    assert sm.minimize(heisenberg).lower == pytest.approx(-1, abs=1e-5)
    assert sm.Problem.maximize(heisenberg, "PST1").solve().upper == pytest.approx(1, abs=1e-5)
    assert sm.robustness([1, 0, 0, 1], noise={"II": 2}).upper == pytest.approx(0.25, abs=1e-4)
    Path("h.txt").write_text("XX 1\nYY 1\nZZ 1")
    assert main(["minimize", "h.txt"]) == 0
    assert "a sum of 3 Pauli strings" in capsys.readouterr().out


@pytest.mark.parametrize(
    "text",
    [
        "XYI 1\nIZZ -0.5\n",
        "# a chain\n1 XYI\n-0.5 IZZ  # a bond",
        "H = XYI - 0.5*IZZ",
        "pauli,coefficient\nXYI,1\nIZZ,-0.5",
        "XYI;1\nIZZ;-0,5",
        "sep=,\r\npauli,coefficient,\r\nXYI,1,\r\n,,\r\nIZZ,-0.5,\r\n",
        "1;XYI\n-0,5;IZZ",
        "xyi\t1e0\r\nizz\t−1/2",
        "(1+0j) [X0 Y1] +\n(-0.5+0j) [Z1 Z2]",
        "Y2 X1 1\nZ2 Z3 -0.25\nZ2 Z3 -0.25",
        '{"XYI": 1, "IZZ": -0.5}',
        "H = {'XYI': 1, 'IZZ': -0.5}",
    ],
)
def test_files(text):
    assert np.array_equal(loaded(text).matrix, matrix_of(TERMS))


def test_a_constant_is_a_multiple_of_the_identity():
    assert np.array_equal(loaded("2 []\n-1 [Z0 Z1]").matrix, np.diag([1, 3, 3, 1]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("XYI 1\nIZZ", "line 2 is no term"),
        ("XYI 1\nIZZ -0.5 0.1", "line 2 is no term"),
        ("XYI,1\nIZZ,", "line 2 is no term"),
        ("XYI,\nIZZ,", "no numbers"),
        ("XYI 1\nIZ 2", "differ in length"),
        ("XYI 1\nZ1 Z2 2", "some strings number their qubits"),
        ("XYI 1\nIZZ (0+0.5j)", "not Hermitian"),
        ("observable,value,error\nXX,0.9,0.1\nZZ,0.9,0.1", "holds expectation values"),
        ("X0 X12 1", "limit of 12"),
    ],
)
def test_bad_files(text, cause):
    with pytest.raises(sm.SepmodelError, match=cause):
        loaded(text)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({}, "no Pauli strings"),
        ({"XQ": 1}, "no Pauli string"),
        ({"XX": "1"}, "finite number"),
        ({"XX": np.nan}, "finite number"),
        ({"X" * 13: 1}, "limit of 12"),
    ],
)
def test_bad_dictionaries(terms, cause):
    with pytest.raises(sm.StateError, match=cause):
        sm.Operator(terms)
