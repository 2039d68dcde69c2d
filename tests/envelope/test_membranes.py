"""The envelope of a sheet, against Pipkin's tension field and against the lattice solver."""

from dataclasses import replace

import numpy as np
import pytest

from envcompress import Energy, Lattice, energies, polyconvex_envelope


def neo_hooke_tension_field(stretches):
    """With μ = 1. A strip in simple tension has the width λ₁^(−1/2)."""
    major = stretches.max(axis=1).clip(1)
    minor = np.maximum(stretches.min(axis=1), major**-0.5)
    return (major**2 + minor**2 + (major * minor) ** -2.0 - 3) / 2


def fabric_tension_field(stretches, young=588.0, poisson=0.4):
    minor, major = (np.sort(stretches).T ** 2 - 1) / 2
    taut = young / (2 - 2 * poisson**2) * (major**2 + minor**2 + 2 * poisson * major * minor)
    return np.where((minor < -poisson * major) | (major < 0), young * major.clip(0) ** 2 / 2, taut)


def test_a_rubber_sheet_has_pipkins_energy():
    nu = np.exp(np.random.default_rng(0).uniform(np.log(0.2), np.log(3), (300, 2)))
    envelope = polyconvex_envelope(energies.membrane(energies.mooney_rivlin(0.5, 0.0)), nu)
    np.testing.assert_allclose(envelope.value, neo_hooke_tension_field(nu), atol=1e-5, rtol=0)


def test_a_compressible_sheet_finds_its_thickness_beside_a_pole():
    solid, thickness = energies.gent(jm=5.0, bulk=400.0), np.geomspace(0.02, 20, 50_001)
    stretches = np.exp(np.random.default_rng(0).uniform(-0.7, 1.5, (20, 2)))
    scanned = np.array([solid(np.c_[np.tile(p, (50_001, 1)), thickness]).min() for p in stretches])
    np.testing.assert_allclose(energies.membrane(solid)(stretches), scanned, rtol=1e-3)
    assert (scanned > 100).any()  # Some have locked, and must grow in volume.


def test_a_fabric_has_pipkins_energy_after_few_evaluations():
    fabric, calls, rng = (
        energies.membrane(energies.stvk(210.0, 840.0)),
        [],
        np.random.default_rng(0),
    )

    def counted(nu):
        calls.append(len(nu))
        return fabric.function(nu)

    nu = np.r_[rng.uniform(0.96, 1.03, (400, 2)), rng.uniform(0.2, 1.03, (200, 2))]
    envelope = polyconvex_envelope(replace(fabric, function=counted), nu, progress=False)
    np.testing.assert_allclose(envelope.value, fabric_tension_field(nu), atol=1e-5 * 210, rtol=0)
    assert sum(calls) < 1e5 + 600 * len(nu)


@pytest.mark.parametrize("solid", [energies.mooney_rivlin(0.1, 0.4), energies.yeoh(c20=-0.05)])
def test_where_the_tension_field_is_not_convex_the_lattice_agrees(solid):
    sheet = energies.membrane(solid)
    nu = np.array([[1.8, 1.8], [3.0, 3.0], [3.0, 2.5], [1.2, 1.1], [2.5, 0.3]])
    envelope = polyconvex_envelope(sheet, nu)
    lattice = polyconvex_envelope(sheet, nu, lattice=Lattice(6.0, 601)).value
    assert (envelope.value <= lattice + envelope.error).all()
    np.testing.assert_allclose(envelope.value, lattice, rtol=1e-3)


@pytest.mark.parametrize("centre", [(0.5, 1.6), (1.5, 1.5)])
def test_a_narrow_well_of_a_sheet_is_found(centre):
    def dented(nu):
        distance = (((np.sort(nu) - centre) / (0.025 * np.array(centre))) ** 2).sum(axis=-1)
        return ((nu - 1) ** 2).sum(axis=-1) * (1 - 0.8 * np.exp(-distance))

    sheet = Energy(dented, 2, membrane=True)
    beside = np.array(centre) * [1.0, 0.9]
    lattice = polyconvex_envelope(sheet, beside, lattice=Lattice(3.0, 601)).value
    envelope = polyconvex_envelope(sheet, beside)
    assert envelope.value <= lattice + envelope.error < 0.7 * ((beside.clip(1) - 1) ** 2).sum()
