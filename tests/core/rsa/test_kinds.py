import numpy as np
import pytest
from scipy import signal

from breathlab.core.rsa.fitting import fit_model
from breathlab.core.rsa.inspection import roots, sine_response, step_response
from breathlab.core.rsa.model import Direction
from tests.core.rsa.subjects import at_beats, fitted, share_removed, subject

TIMES_S = np.arange(6.0, 599.0, 0.8)


def filtered(numerator, lags_s, values):
    """Through numerator(s) / ((1 + T1 s)(1 + T2 s)...), at the beats."""
    denominator = np.poly(-1 / np.array(lags_s)) * np.prod(lags_s)
    output = signal.lfilter(*signal.bilinear(numerator, denominator, 100), values)
    return output[(TIMES_S * 100).astype(int)]


def flows(volume_l):
    flow = np.convolve(np.diff(volume_l, prepend=0), np.full(20, 5.0))[: len(volume_l)]
    return flow.clip(0), (-flow).clip(0)


def share_found(kind, volume_l, rsa_ms):
    model = fit_model(volume_l[:30_000], TIMES_S, 850 + rsa_ms, kind).model
    return share_removed(TIMES_S, rsa_ms, at_beats(model, volume_l, TIMES_S), 300)


def test_clynes_finds_a_heart_that_follows_his_equations():
    volume_l = subject(0).volume_l
    inward, outward = flows(volume_l)
    rsa_ms = filtered([-900, 0], [1.4, 2.5], inward) + filtered([-900, 0], [1.4, 2.5, 2], outward)
    assert share_found("clynes", volume_l, rsa_ms) > 0.97


def test_the_second_order_model_finds_its_proportional_term():
    volume_l = subject(0).volume_l
    inward, outward = flows(volume_l)
    rsa_ms = filtered([-100, -400], [0.8, 1.5], inward) + filtered([50, -300], [2, 4], outward)
    rsa_ms += filtered([150], [0.2], volume_l)
    assert share_found("second-order", volume_l, rsa_ms) > 0.97


@pytest.mark.parametrize(
    ("direction", "shortest_s", "longest_s"),
    [(Direction.INHALE, 1.5, 5.4), (Direction.EXHALE, 3.3, 8.7)],
)
def test_foerster_recovers_the_step_responses(direction, shortest_s, longest_s):
    times_s = np.arange(0, 20, 0.1)
    response_ms = step_response(fitted("foerster").model, direction, times_s)
    # Half the edge, half a beat and the subject's own stretch delay the extremes of Table 4.4.
    assert shortest_s < times_s[response_ms.argmin()] < 1.25 * shortest_s + 1
    assert longest_s < times_s[response_ms.argmax()] < 1.25 * longest_s + 1
    assert subject(0).share_predicted(fitted("foerster").model, 300) > 0.95


@pytest.mark.parametrize(
    ("direction", "poles", "zeros"),
    [
        (Direction.INHALE, [-0.36, -0.14 - 0.3j, -0.14 + 0.3j], [0.67, 5.83]),
        (Direction.EXHALE, [-0.36, -0.11 - 0.24j, -0.11 + 0.24j], [0.19, 9.71]),
    ],
)
def test_the_printed_model_has_the_printed_poles_and_zeros(direction, poles, zeros):
    found = roots(fitted("printed-1979").model, direction)
    np.testing.assert_allclose(np.sort(found.poles), poles, atol=0.01)
    np.testing.assert_allclose(np.sort(found.zeros), zeros, atol=0.01)


def test_the_printed_model_peaks_as_the_analogue_computer_did():
    """Strasburger measured 362 ms per litre, at 50 mHz."""
    swings_ms = sine_response(fitted("printed-1979").model, np.array([2.0, 3.0, 4.0]), 1.0)
    assert swings_ms.argmax() == 1
    assert swings_ms[1] == pytest.approx(362, rel=0.05)
