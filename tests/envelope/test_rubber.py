"""Incompressible and nearly incompressible energies, and fits that are valid only on a range."""

import numpy as np
import pytest
from envelope_accuracy import REFERENCE
from scipy.optimize import linprog

from envcompress import energies, groups
from envcompress.energies.energy import Energy
from envcompress.envelope import Lattice, ball_envelope, polyconvex_envelope
from envcompress.errors import InputError, UnboundedError
from envcompress.kinematics import minors

BOTH = pytest.mark.parametrize("solve", [polyconvex_envelope, ball_envelope])
YEOH = np.loadtxt(REFERENCE.with_name("yeoh_incompressible.csv"), delimiter=",", skiprows=1)


def shapes(dim, count, reach=0.9):
    """Points on det = 1, from rest outwards."""
    rng = np.random.default_rng(0)
    logs = rng.uniform(-reach, reach, (count, dim)) * rng.random((count, 1))
    return np.exp(logs - logs.mean(axis=1, keepdims=True))


def deviatoric_stress(function, nu, step=1e-5):
    moves = np.exp(step * (np.eye(nu.shape[1]) - 1 / nu.shape[1]))
    return (function(nu[:, None] * moves) - function(nu[:, None] / moves)) / (2 * step)


def assert_mixtures_on_det_one(envelope, nu):
    assert (envelope.weights >= 0).all()
    np.testing.assert_allclose(envelope.points.prod(axis=-1), 1, rtol=1e-11)
    mean = (envelope.weights[..., None] * minors(envelope.points)).sum(axis=1)
    np.testing.assert_allclose(mean, minors(nu), rtol=1e-8)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_nematic_envelope_is_desimone_and_dolzmanns(dim):
    energy, nu = energies.nematic(dim=dim), shapes(dim, 300)
    envelope, truth = polyconvex_envelope(energy, nu), energy.closed_form(nu)
    assert 0.2 < (truth < energy(nu) - 1e-4).mean() < 0.95
    assert (np.abs(envelope.value - truth) <= envelope.error).all() and envelope.error.max() < 1e-5
    stress = deviatoric_stress(energy.closed_form, nu)
    np.testing.assert_allclose(nu * envelope.gradient, stress, atol=1e-2)
    np.testing.assert_allclose((nu * envelope.gradient).sum(axis=1), 0, atol=1e-12)
    assert_mixtures_on_det_one(envelope, nu)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_nematic_envelope_is_of_balls_form(dim):
    """It is a convex, nondecreasing function of the largest stretch and the largest area."""
    energy, sigma = energies.nematic(dim=dim), shapes(dim, 100)
    envelope = ball_envelope(energy, sigma)
    assert (np.abs(envelope.value - energy.closed_form(sigma)) <= envelope.error).all()
    assert envelope.error.max() < 1e-5


def test_the_softening_yeoh_law_meets_its_reference():
    """At eight points the reference is up to 6e-5 too high: a mixture checked here costs less."""
    energy, nu = energies.yeoh(0.5, -0.05, 0.002), YEOH[:, :3]
    envelope = polyconvex_envelope(energy, nu)
    excess, x = envelope.value - YEOH[:, 3], (envelope.points**2).sum(axis=-1) - 3
    assert excess.max() < 1e-5 and excess.min() > -1e-4 and (excess < -1e-5).sum() <= 8
    costs = 0.5 * x - 0.05 * x**2 + 0.002 * x**3
    np.testing.assert_allclose((envelope.weights * costs).sum(axis=1), envelope.value, atol=1e-9)
    assert_mixtures_on_det_one(envelope, nu)
    np.testing.assert_allclose(nu * envelope.gradient, YEOH[:, 4:], atol=1e-2)
    assert (ball_envelope(energy, nu).value <= YEOH[:, 3] + 1e-5).all()


@BOTH
@pytest.mark.parametrize("dim", [2, 3])
def test_an_incompressible_envelope_is_infinite_off_det_one(solve, dim):
    energy = energies.mooney_rivlin(dim=dim)
    nu = shapes(dim, 1) * np.array([[1], [1 + 1e-7], [1.001]])
    envelope = solve(energy, nu)
    np.testing.assert_allclose(envelope.value, [*energy(nu[[0, 0]]), np.inf], rtol=1e-9)
    assert np.isfinite(envelope.gradient).all(axis=1).tolist() == [True, True, False]


@pytest.mark.parametrize("ratio", [1e2, 1e3, 1e5])
@pytest.mark.parametrize("dim, unit", [(2, 1e6), (3, 1.0)])
def test_the_tolerance_follows_the_shear_modulus_and_not_the_bulk_modulus(dim, unit, ratio):
    """Ī₁ and (J − 1)² are polyconvex in 3D, and in plane strain."""
    energy = energies.mooney_rivlin(unit / 2, 0.0, bulk=ratio * unit, dim=dim)
    nu = shapes(dim, 70) * (1 + np.linspace(-1, 1, 70)[:, None] / ratio)
    envelope = polyconvex_envelope(energy, nu)
    assert (np.abs(envelope.value - energy(nu)) <= envelope.error).all()
    assert envelope.error.max() < 2e-5 * unit
    stress = nu * envelope.gradient / unit
    expected = deviatoric_stress(energy, nu) / unit
    np.testing.assert_allclose(stress - stress.mean(axis=1, keepdims=True), expected, atol=1e-5)


@pytest.mark.parametrize("bulk", [1e3, 1e5])
def test_a_stiff_law_relaxes_like_its_incompressible_limit(bulk):
    """Its phases gain about p²/2K by changing volume, where p is of the order of the stress."""
    envelope = polyconvex_envelope(energies.yeoh(0.5, -0.05, 0.002, bulk=bulk), YEOH[:30, :3])
    gain = YEOH[:30, 3] - envelope.value
    assert (gain > -1e-5).all() and (gain < 1e-5 + 10 / bulk).all()


@BOTH
def test_treloars_rubber_is_its_own_envelope(solve):
    energy = energies.ogden(bulk=400.0)
    nu = np.r_[[[0.873, 0.873, 1.311], [7, 7**-0.5, 7**-0.5]], shapes(3, 20, reach=1.5)]
    envelope = solve(energy, nu)
    assert (np.abs(envelope.value - energy(nu)) <= envelope.error).all()
    assert envelope.error.max() < 1e-5


@BOTH
@pytest.mark.parametrize("bulk", [None, 400.0])
def test_a_negative_mooney_rivlin_constant_needs_phases(solve, bulk):
    energy = energies.mooney_rivlin(0.2588, -0.0449, bulk=bulk)
    nu = np.array([0.9, 1.0, 1.3, 1.9])[:, None] ** [1, -0.5, -0.5]
    with pytest.raises(UnboundedError, match=r"phases=\(low, high\)"):
        solve(energy, nu)
    envelope = solve(energy, nu, phases=(1 / 3, 3))
    assert np.isfinite(envelope.value).all() and (envelope.value <= energy(nu) + 1e-12).all()
    if solve is polyconvex_envelope:
        np.testing.assert_allclose(envelope.value, energy(nu), atol=1e-5)


def test_henckys_energy_relaxes_to_nothing_through_far_phases():
    envelope = polyconvex_envelope(energies.hencky(), [2.0, 0.6, 1.0], tol=1e-3)
    assert 0 <= envelope.value <= envelope.error < 1e-3
    assert np.abs(envelope.points).max() > 1e3


@pytest.mark.parametrize("energy", [energies.hencky(dim=2), energies.stvk(dim=2)])
def test_phases_limit_the_mixture_as_they_do_for_highs(energy):
    nu, axis = np.array([[2.0, 0.6], [0.5, 0.55], [3.0, 2.5], [4.0, 1.0]]), np.geomspace(0.5, 4, 97)
    envelope = polyconvex_envelope(energy, nu, phases=(0.5, 4))
    assert (np.abs(np.log2(np.abs(envelope.points)) - 0.5) <= 1.5 + 1e-6).all()
    nodes = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    nodes = groups.orbit(groups.sign_flips(2), nodes).reshape(-1, 2)
    matrix = np.vstack([np.ones(len(nodes)), minors(nodes).T])
    on_nodes = [linprog(energy(nodes), A_eq=matrix, b_eq=np.r_[1, m]).fun for m in minors(nu)]
    excess = on_nodes - envelope.value
    assert (excess > -envelope.error).all() and (excess < 1e-3 * (1 + envelope.value)).all()
    assert (envelope.value < energy(nu) - 1e-4).any()


def test_on_an_edge_of_phases_only_that_edge_is_mixed():
    energy = energies.hencky()
    envelope = polyconvex_envelope(energy, [[1, 4, 4], [4, 4, 4]], phases=(0.5, 4))
    line = np.linspace([0.5, 4, 4], [4, 4, 4], 701)
    hull = linprog(energy(line), A_eq=[np.ones(701), line[:, 0]], b_eq=[1, 1]).fun
    np.testing.assert_allclose(envelope.value, [hull, energy(line[-1])], rtol=0, atol=1e-5)


def test_a_slope_on_the_edge_of_phases_is_the_one_from_inside_or_unknown():
    energy, step = energies.stvk(dim=2), np.array([0.005, 0.0])
    nu = np.column_stack([np.full(12, 0.5), np.linspace(0.55, 1.95, 12)])
    edge, inside = (polyconvex_envelope(energy, p, phases=(0.5, 2)) for p in (nu, nu + step))
    differences = (inside.value - edge.value) / step[0]
    own = (energy(nu + step) - energy(nu)) / step[0]
    known = np.isfinite(edge.gradient[:, 0])
    np.testing.assert_allclose(edge.gradient[known, 0], differences[known], atol=0.01)
    touching = np.isclose(edge.value, energy(nu), rtol=0, atol=1e-9)
    assert known.any() and (touching & (np.abs(own - differences) > 0.02)).any()


@pytest.mark.parametrize(
    "options, message",
    [
        ({"phases": (0.8, 3)}, "must hold every point"),
        ({"phases": (1, 3)}, "below and above 1"),
        ({"phases": (-1, 3)}, "must lie within"),
        ({"phases": 3}, "phases"),
        ({"resolution": 0}, "resolution"),
        ({"lattice": Lattice(3.0, 31)}, "Give tol"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        polyconvex_envelope(energies.nematic(dim=2), [2.0, 0.5], **options)


def test_an_energy_that_lives_on_det_one_must_say_so():
    def wells(nu):
        return ((nu**2).sum(-1) - 4.25) ** 2

    thin = Energy(lambda nu: np.where(abs(nu.prod(-1) - 1) <= 1e-12, wells(nu), np.inf), dim=2)
    with pytest.raises(InputError, match="incompressible=True"):
        polyconvex_envelope(thin, [1.0, 1.0])
    envelope = polyconvex_envelope(Energy(wells, dim=2, incompressible=True), [1.0, 1.0])
    assert 0 <= envelope.value <= envelope.error < 1e-4
