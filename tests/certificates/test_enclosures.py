"""Each enclosure against arithmetic of so many bits that it is exact, or as good as."""

from functools import reduce

import numpy as np
import pytest
from flint import acb, acb_mat, arb, ctx

import sepmodel as sm
from sepmodel.certificates.enclosures import Enclosure, above, below, precise_size, size, split
from sepmodel.certificates.proofs import Squares, SumOfSquares
from sepmodel.certificates.set_rules import checked_set
from sepmodel.certificates.sums_of_squares import floor_on_products
from sepmodel.linalg.hermitian import hermitian_part

BITS = 4500
"""Enough for any sum of products of two doubles."""
KINDS = ["real", "complex", "graded", "equal", "tiny", "subnormal", "huge"]


@pytest.fixture(params=[(kind, seed) for kind in KINDS for seed in range(3)], ids=str)
def draw(request):
    kind, seed = request.param
    generator = np.random.default_rng(seed)

    def matrix(*shape):
        entries = generator.standard_normal(shape) + 1j * generator.standard_normal(shape)
        return {
            "real": entries.real,
            "complex": entries,
            "graded": entries * 10.0 ** generator.integers(-30, 10, shape),
            "equal": (1 + 1j) * (1 - 1e-9 * generator.random(shape)),
            "tiny": entries * 1e-160,
            "subnormal": entries * 1e-315,
            "huge": entries * 1e60,
        }[kind]

    with np.errstate(all="ignore"):
        yield matrix


def exact(array):
    return np.array([acb(z) for z in array.astype(complex).ravel().tolist()]).reshape(array.shape)


def length(entries):
    return sum(z.abs_upper() ** 2 for z in entries.flat).sqrt()


def holds(enclosure, compute):
    with ctx.workprec(BITS):
        return length(compute() - exact(enclosure.centre)) <= enclosure.radius


def spectrum_of(matrix):
    with ctx.workprec(400):
        found = acb_mat(exact(matrix).tolist()).eig(algorithm="approx")
        return sorted((value.real.mid() for value in found), key=float)


def test_products_hold_the_exact_one(draw):
    a, b, c = draw(4, 31), draw(31, 3), draw(2, 3)
    assert holds(Enclosure(a) @ Enclosure(b), lambda: exact(a) @ exact(b))
    assert holds(Enclosure(a).gram(), lambda: exact(a) @ exact(a.conj().T))
    assert holds(Enclosure(c).kron(Enclosure(b)), lambda: np.kron(exact(c), exact(b)))


def test_a_product_that_cancels_holds_the_exact_one(draw):
    a = draw(3, 8)
    left, right = np.c_[a, a], np.r_[a.T, -a.T * (1 + 1e-15)]
    assert holds(Enclosure(left) @ Enclosure(right), lambda: exact(left) @ exact(right))


def test_sums_and_multiples_hold_the_exact_one(draw):
    a, b, weights = draw(4, 4), draw(4, 4), draw(4, 4).real
    assert holds(Enclosure(a) + Enclosure(b), lambda: exact(a) + exact(b))
    assert holds(Enclosure(a) - Enclosure(b), lambda: exact(a) - exact(b))
    assert holds(Enclosure(a).weighted(weights), lambda: exact(a) * exact(weights))
    assert holds(Enclosure(a).times(arb(1) / 3), lambda: exact(a) / 3)
    assert holds(Enclosure(a).shifted(arb(1) / 3), lambda: exact(a) + exact(np.eye(4)) / 3)


def test_radii_are_carried_along(draw):
    a, b = draw(3, 1), draw(1, 3)
    wide_a, wide_b = (Enclosure(own, size(own)) for own in (a, b))
    assert holds(wide_a @ wide_b, lambda: exact(2 * a) @ exact(2 * b))
    assert holds(wide_a.kron(wide_b), lambda: np.kron(exact(2 * a), exact(2 * b)))
    assert holds(wide_a + wide_a, lambda: exact(4 * a))
    assert holds(wide_a.times(arb(1, 1)), lambda: exact(4 * a))


def test_scalars_hold_the_exact_one(draw):
    a, b = (hermitian_part(draw(5, 5)) for _ in range(2))
    found = Enclosure(a).trace(), Enclosure(a).dot(Enclosure(b)), precise_size(a)
    with ctx.workprec(BITS):
        true = exact(a).trace().real, (exact(a) @ exact(b)).trace().real, length(exact(a))
        assert all(ball.contains(value) for ball, value in zip(found, true, strict=True))
        assert true[2] <= size(a)
    assert all(below(ball) <= ball <= above(ball) for ball in found)


def test_a_split_loses_nothing(draw):
    high, low = split(a := draw(5, 5), 20)
    with ctx.workprec(BITS):
        assert length(exact(high) + exact(low) - exact(a)) == 0


def test_eigenvalues_are_enclosed(draw):
    factor = draw(5, 3)
    for matrix in hermitian_part(draw(5, 5)), hermitian_part(factor @ factor.conj().T):
        true, enclosure = spectrum_of(matrix), Enclosure(matrix)
        values, _, error = enclosure.spectrum()
        assert not enclosure.floor() > true[0]
        assert not enclosure.ceiling() < true[-1]
        assert float(true[0]) - below(enclosure.floor()) <= 1e-13 * size(matrix) + 1e-145
        with ctx.workprec(BITS):
            assert length(np.array(true) - exact(values)) <= error


def test_a_wrong_factorisation_only_loosens_the_bounds(monkeypatch):
    matrix = np.diag([-1.0, 2, 3])
    monkeypatch.setattr(np.linalg, "eigh", lambda _: (np.array([1.0, 2, 3]), np.eye(3)))
    assert below(Enclosure(matrix).floor()) <= -1
    assert Enclosure(matrix).spectrum()[2] >= 2


@pytest.mark.parametrize("entry", [np.nan, np.inf, 1e160, 1e100])
def test_numbers_out_of_range_are_refused(entry):
    with np.errstate(all="ignore"), pytest.raises(sm.CertificateError, match="out of range"):
        Enclosure(np.full((2, 2), entry)).gram()


def unit_vectors(generator, dims):
    vectors = (generator.standard_normal(2 * d).view(complex) for d in dims)
    return [vector / np.linalg.norm(vector) for vector in vectors]


@pytest.mark.parametrize(
    ("dims", "levels"),
    [((2, 2), (1, 1)), ((2, 3), (1, 3)), ((2, 2), (2, 2)), ((2, 2, 2), (2, 1, 3))],
)
def test_no_squares_lift_the_floor_above_a_product_state(dims, levels):
    """Whatever the squares are. A wrong weight or transpose would show where they cancel."""
    generator = np.random.default_rng(0)
    for _ in range(20):
        vectors = unit_vectors(generator, dims)
        ket = reduce(np.kron, vectors)
        core = hermitian_part(0.9 * np.eye(len(ket)) - np.outer(ket, ket.conj()))
        taken = [generator.integers(level + 1) for level in levels]
        conjugated, plain = (
            np.hstack(
                [
                    generator.multinomial(k, np.ones(d) / d, 6)
                    for d, k in zip(dims, own, strict=True)
                ]
            )[None]
            for own in (taken, np.subtract(levels, taken))
        )
        squares = Squares(
            conjugated, plain, 0.1 * generator.standard_normal((1, 6, 4)).view(complex)
        )
        groups = tuple((party,) for party in range(len(dims)))
        bare, full = (
            floor_on_products(core, dims, SumOfSquares(groups, levels, own))
            for own in ((), (squares,))
        )
        assert abs(float(bare) + 0.1) < 1e-12
        assert float(full) <= -0.1 + 1e-12


def test_the_ball_is_tight_for_two_qubits():
    noise = checked_set("separable", (2, 2)).noise_to_enter_ball(
        Enclosure(sm.states.isotropic(2, 1).matrix)
    )
    assert 0.5 - 1e-15 <= above(noise) < 0.5 + 1e-14
