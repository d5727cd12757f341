from dataclasses import replace

import numpy as np
import pytest

from breathlab.core.errors import UserError
from breathlab.core.heart.dipoles.direct import solve_direct
from breathlab.core.heart.dipoles.forward import VENTRICLES, Dipole, lead_field
from breathlab.core.heart.dipoles.inverse import solve_inverse
from breathlab.core.heart.dipoles.leads import TORSO_LEADS, lead_potentials
from breathlab.core.heart.dipoles.qrs import Waveform, average_beat, qrs_of

TIMES_MS = np.arange(80.0)


def beat(heart=VENTRICLES, seed=0):
    """In 30 leads, with noise of 1 % of each lead's peak."""
    clean = lead_potentials(heart, TORSO_LEADS, TIMES_MS)
    noise = np.random.default_rng(seed).standard_normal(clean.shape)
    return Waveform(TORSO_LEADS, clean + 0.01 * np.abs(clean).max(axis=0) * noise, 1.0)


def bell(peak_ms, times_ms=TIMES_MS):
    return np.exp(-((times_ms - peak_ms) ** 2) / 18)


@pytest.fixture(scope="module")
def matrix():
    return solve_direct(beat()).matrix


@pytest.mark.parametrize(
    ("count", "radii", "expected"),
    [(3, 1.1, 33.16), (6, 1.2, 3.959), (90, 2, 0.08622), (90, 3, 0.02114)],
)
def test_a_ring_of_radial_dipoles_gives_the_known_potentials(count, radii, expected):
    ring = [
        Dipole("", (np.cos(angle), np.sin(angle), 0), np.degrees(angle), 0, 1 / count, 0)
        for angle in 2 * np.pi * np.arange(count) / count
    ]
    assert lead_field(ring, np.array([[radii, 0, 0]])).sum() == pytest.approx(expected, rel=3e-4)


def test_the_leads_show_a_normal_qrs():
    one, two, three, v1, v6 = lead_potentials(
        VENTRICLES, ["I", "II", "III", "V1", "V6"], TIMES_MS
    ).T
    np.testing.assert_allclose(one + three, two, atol=1e-12)
    assert 0 < np.degrees(np.arctan2((two + three).sum() / 3**0.5, one.sum())) < 90
    assert v6[10] < 0 < v1[10]
    assert v1[42] < 0 < v6[42]


def test_sources_that_matter_nowhere_are_dropped_and_the_largest_enters_first():
    first, second = VENTRICLES[4], VENTRICLES[13]
    courses = np.column_stack((bell(first.peak_ms), bell(second.peak_ms)))
    direct = solve_direct(Waveform(("a", "b"), 7 + courses @ [[3, 1], [-1, 2]], 1.0))
    assert [source.name for source in direct.matrix.sources] == [first.name, second.name]
    np.testing.assert_allclose(direct.matrix.weights, [[3, -1], [1, 2]])
    assert [fit.order for fit in direct.fits.values()] == [(0, 1), (1, 0)]


@pytest.mark.parametrize("index", range(4, 17))
def test_a_matrix_learnt_from_one_beat_shows_the_delay_in_another(matrix, index):
    heart = list(VENTRICLES)
    late = heart[index] = replace(heart[index], peak_ms=heart[index].peak_ms + 8)
    inverse = solve_inverse(beat(heart, seed=1), matrix)
    found = [source.name for source in matrix.sources].index(late.name)
    assert inverse.delays_ms[found] == pytest.approx(8, abs=1.5)
    assert TIMES_MS[inverse.courses[:, found].argmax()] == pytest.approx(late.peak_ms, abs=2)
    assert np.nanmax(np.abs(np.delete(inverse.delays_ms, found))) < 2


def test_the_uncertainty_covers_the_true_courses_despite_electrode_offsets(matrix):
    later = beat(seed=2)
    inverse = solve_inverse(replace(later, values=later.values + np.arange(30)), matrix)
    peaks_ms = {dipole.name: dipole.peak_ms for dipole in VENTRICLES}
    true = np.column_stack([bell(peaks_ms[source.name]) for source in matrix.sources])
    assert np.mean(np.abs(inverse.courses - true) < 1.96 * inverse.deviations) > 0.9


def test_sources_that_the_leads_cannot_tell_apart_stay_bounded_and_get_no_delay(matrix):
    leads = [replace(one, weights=(one.weights[1], *one.weights[1:])) for one in matrix.leads]
    inverse = solve_inverse(beat(seed=3), replace(matrix, leads=tuple(leads)))
    assert np.abs(inverse.courses).max() < 2
    assert np.isnan(inverse.delays_ms[:2]).all()


def test_too_few_leads_are_told_how_many_are_needed(matrix):
    with pytest.raises(UserError, match=r"at least 17 leads, and has 12.*Y13"):
        solve_inverse(Waveform(TORSO_LEADS[:12], beat().values[:, :12], 1.0), matrix)


def test_averaging_aligns_between_samples_and_leaves_out_odd_and_broken_beats():
    times_ms, peaks_ms = np.arange(0, 9000, 2.0), 500 + 800.7 * np.arange(10)
    signs = [1, 1, -1, *[1] * 7]
    lead = sum(sign * bell(ms, times_ms) for sign, ms in zip(signs, peaks_ms, strict=True))
    lead[250] = np.nan
    mean = average_beat(Waveform(("a",), lead[:, None], 2.0), peaks_ms)
    assert mean.beats == 8
    assert np.ptp(mean.values) == pytest.approx(1, abs=0.01)
    assert 14 <= qrs_of(mean).duration_ms <= 30
