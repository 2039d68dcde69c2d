import numpy as np
import pytest

import envcompress as ec


def test_stvk_is_the_papers_energy_of_F():
    F = np.eye(3) + 0.2 * np.random.default_rng(0).standard_normal((30, 3, 3))
    strain = F.mT @ F - np.eye(3)
    expected = 0.3 / 4 * (strain**2).sum((1, 2)) + 0.7 / 8 * ((F**2).sum((1, 2)) - 3) ** 2
    np.testing.assert_allclose(ec.energies.stvk(0.3, 0.7)(np.linalg.svdvals(F)), expected)


def test_the_constraint_excludes_det_zero_and_its_closure_keeps_finite_limits():
    nu = np.array([[0.0, 1, 1], [-1, 1, 1], [-1, -1, 1]])
    assert ec.energies.stvk()(nu).tolist() == [np.inf, np.inf, 0]
    np.testing.assert_allclose(ec.energies.stvk().closure(nu), [0.15, np.inf, 0])
    assert ec.energies.neo_hooke().closure(nu)[0] == np.inf


@pytest.mark.parametrize("history", [0.0, 0.4, 2.0])
def test_damage_softens_the_base_energy_by_one_minus_D(history):
    nu = np.random.default_rng(1).uniform(0.5, 3, (200, 2))
    base, damaged = ec.energies.neo_hooke(0.5, 0.0, dim=2), ec.energies.damage(history)
    ahead, behind = nu * (1 + 1e-6), nu * (1 - 1e-6)
    slope = (damaged(ahead) - damaged(behind)) / (base(ahead) - base(behind))
    D = 0.9 * (1 - np.exp(-np.maximum(history, base(nu)) / 0.5))
    np.testing.assert_allclose(slope, 1 - D, rtol=1e-5)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: ec.energies.stvk(mu=-1), "mu must be a finite number, above 0"),
        (lambda: ec.energies.stvk(dim=4), "dim must be 2 or 3"),
        (lambda: ec.energies.damage(d_inf=1), "below 1"),
        (lambda: ec.energies.stvk()([1, 1]), r"shape \(..., 3\)"),
        (lambda: ec.Energy(lambda nu: np.log(nu.prod(-1)))([-1, 1, 1]), r"NaN at nu = \(-1, 1, 1"),
        (lambda: ec.Energy(lambda nu: nu)([1, 1, 1]), "one value a point"),
        (lambda: ec.Energy(lambda nu: nu.sum(-1)).require_isotropic(), "not isotropic.* at nu = "),
    ],
)
def test_bad_energies_are_refused_by_cause(attempt, cause):
    with pytest.raises(ec.InputError, match=cause):
        attempt()
