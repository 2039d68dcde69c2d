"""The truth that a verdict needs: the envelope at fresh points, and along the standard tests."""

import numpy as np

from envcompress.arrays import Array
from envcompress.energies.energy import Energy
from envcompress.measure.cavitation import cavitation_warning
from envcompress.measure.region_choice import STEEPEST
from envcompress.measure.rows import Rows
from envcompress.measure.subject import Subject
from envcompress.measure.verification import Reference
from envcompress.region import Region

_FRESH_POINTS, _FRESH_MEMBERS = 1024, 8
_FRESH_SEED = 2**32  # past those of the members, so that no training point is drawn again


def reference_for(subject: Subject, signed: bool) -> Reference:
    """For a family, at fresh members too."""
    region, family, rng = subject.part(signed), subject.family, np.random.default_rng(_FRESH_SEED)
    members = _FRESH_MEMBERS if family.ranges else 1
    low, high = family.corners[[0, -1]]
    parts = []
    for values in rng.uniform(low, high, (members, len(family.ranges))):
        energy = family.member(values)
        nu = subject.sample(energy, region, _FRESH_POINTS // members, rng)
        nu = nu[signed | (nu > 0).all(axis=1)]
        parts.append(_of_member(subject, energy, values, region, nu))
    has_moduli = region.contains(np.ones(subject.typical.dim)) and not subject.typical.membrane
    own_envelope = all(part.own_envelope for part in parts)
    gap = None if own_envelope else subject.laminate_gap
    return Reference(
        Rows.join([part.rows for part in parts]),
        subject.rests[0].moduli if has_moduli else None,
        own_envelope=own_envelope,
        lost_stiffness=any(rest.lost_stiffness for rest in subject.rests),
        farthest_phase=max(filter(None, (part.farthest_phase for part in parts)), default=None),
        tests=Rows.join([part.tests for part in parts if part.tests is not None]),
        places=[place for part in parts for place in part.places],
        laminate_gap=gap.largest if gap else None,
        notes=([] if own_envelope else _relaxation_notes(subject)) + _notes(subject),
    )


def _of_member(
    subject: Subject, energy: Energy, values: Array, region: Region, nu: Array
) -> Reference:
    solver = subject.solver.to_tolerance()
    rows, found = subject.solve(energy, values, nu, solver)
    scale = rows.stress_scale.max(initial=0.0)
    paths = subject.paths(energy, region, scale, relaxed=True)
    states = np.concatenate([np.empty((0, energy.dim)), *(path.nu for path in paths)])
    tests, _ = subject.solve(energy, values, states, solver)
    scale = tests.stress_scale.max(initial=scale)
    named = zip(subject.family.ranges, values, strict=True)
    member = "".join(f", {name} = {value:.3g}" for name, value in named)
    return Reference(
        rows.with_scale(scale),
        own_envelope=bool((rows.energy - rows.envelope <= found.error).all()),
        farthest_phase=solver.distant_phase(energy, rows.nu, found, region.span[1], scale),
        tests=tests.with_scale(scale),
        places=[place + member for path in paths for place in path.places()],
    )


def _relaxation_notes(subject: Subject) -> list[str]:
    cavitation = cavitation_warning(subject.typical, subject.region, subject.solver)
    notes = [str(note) for note in (subject.laminate_gap, cavitation) if note]
    if notes and subject.family.ranges:
        notes[0] = f"For the middle of the family's ranges: {notes[0]}"
    return notes


def _notes(subject: Subject) -> list[str]:
    energy = subject.typical
    notes = list(energy.notes)
    if energy.fit:
        notes.append(f"Those errors are against the fitted energy, not the data. {energy.fit}")
    if subject.region != subject.asked_region:
        low, high = subject.region.box
        notes.append(
            f"The law is steep. The material covers only the stretches from {low:g} to {high:g}, "
            f"and of those the states with a stress below {STEEPEST:,.0f} times its modulus."
        )
    return notes
