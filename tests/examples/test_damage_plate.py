"""The example on coarse meshes. Tolerances are physical, so a retrained model passes too."""

import numpy as np
import pytest
from material_checks import check_felupe_law, check_material, rotated

import envcompress as ec

pytest.importorskip("felupe", reason="the felupe extra is not installed")

import damage_plate
from comparison import extrapolated, spreads

RAW = damage_plate.RawDamage(mu=0.5, d_inf=0.9, d0=0.5)


@pytest.fixture(scope="module")
def results():
    return damage_plate.simulate(ec.load(damage_plate.MODEL), meshes=(6, 12))


def test_the_shipped_model_has_every_property():
    check_material(ec.load(damage_plate.MODEL))


@pytest.mark.parametrize("history", [0.0, 0.15])
def test_the_raw_law_is_the_catalogues(history):
    check_felupe_law(RAW, ec.energies.damage(history=history), dim=2, state=[history])


def test_without_a_microstructure_the_history_is_the_largest_energy():
    rng = np.random.default_rng(0)
    nu, history = rng.uniform(0.6, 1.5, (100, 2)), rng.uniform(0, 0.2, 100)
    F = rotated(nu, rng)
    P = RAW.integrity(history)[:, None, None] * RAW.mu * (F - np.linalg.inv(F).mT)
    updated = damage_plate.lightly_damaged_phase(RAW)(F, P, history)
    psi = ec.energies.neo_hooke(mu=0.5, lam=0, dim=2)(nu)
    np.testing.assert_allclose(updated, np.maximum(history, psi), atol=1e-14)


def test_the_relaxed_force_does_not_depend_on_the_mesh(results):
    relaxed = results["relaxed"]
    assert all(path.complete and extrapolated(path) < 0.15 for path in relaxed.values())
    assert spreads(relaxed).max() < 0.02


def test_the_relaxed_force_ends_between_the_plateaus_of_the_spot_and_the_rest(results):
    weak, sound = (
        ec.polyconvex_envelope(ec.energies.damage(history=history), [3.0, 1.0]).gradient[0]
        for history in (damage_plate.SPOT_HISTORY, 0.0)
    )
    assert 0.97 * weak < results["relaxed"][12].forces[-1] < 1.03 * sound


def test_the_raw_force_depends_on_the_mesh(results):
    assert spreads(results["raw"]).max() > 0.1


def test_the_picture_is_drawn(results, tmp_path):
    damage_plate.draw(results).savefig(tmp_path / "picture.png", dpi=30)
    assert (tmp_path / "picture.png").stat().st_size > 5000


def test_another_model_is_refused():
    with pytest.raises(ec.InputError, match="experiment=damage"):
        damage_plate.simulate(ec.load(damage_plate.MODEL.with_name("stvk.json")))
