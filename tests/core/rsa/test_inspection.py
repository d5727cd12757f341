import numpy as np
import pytest

from breathlab.core.rsa.inspection import frequency_response, roots, sine_response, step_response
from breathlab.core.rsa.kinds.typical import TYPICAL
from breathlab.core.rsa.model import Branch, Direction, Drive, Kernel, Poles, Response, RsaModel

IN, OUT, SIGNED = Direction
LAG = Response(Poles(1.0, 1.0), (100.0, 100.0))
"""100 / (1 + s), with a pole and a zero that cancel."""


def model_of(*branches):
    return RsaModel("test", branches)


@pytest.mark.parametrize(("direction", "shortest", "longest"), [(IN, -65, 70), (OUT, -45, 80)])
def test_the_typical_steps_reach_the_measured_extremes(direction, shortest, longest):
    response_ms = step_response(TYPICAL, direction, np.arange(-3, 40, 0.1))
    assert not response_ms[:30].any()
    assert (response_ms.min(), response_ms.max()) == pytest.approx((shortest, longest), abs=10)
    assert abs(response_ms[-1]) < 3


def test_a_step_goes_through_the_saturation():
    model = model_of(Branch(Drive(IN, saturation=0.01), (LAG,)))
    small, large = (step_response(model, IN, np.array([2.0]), depth)[0] for depth in (0.5, 2.0))
    assert small < large < 1.3 * small
    assert not step_response(model, OUT, np.arange(9.0)).any()


def test_a_kernel_is_the_response_to_a_litre():
    model = model_of(Branch(Drive(OUT), kernel=Kernel(3.0, (80.0, 80.0, -40.0, -40.0))))
    assert step_response(model, OUT, np.array([5.0, 11.0, 17.0])) == pytest.approx(
        [40, -20, 0], abs=0.1
    )
    area = 3 * (80 + 80 - 40 - 40)
    assert frequency_response(model, OUT, np.array([0.0]))[0] == pytest.approx(area)


def test_a_signed_branch_is_mirrored_when_exhaling():
    model, corner_hz = model_of(Branch(Drive(SIGNED), (LAG,))), np.array([1 / (2 * np.pi)])
    assert frequency_response(model, IN, corner_hz)[0] == pytest.approx(50 - 50j)
    assert frequency_response(model, OUT, corner_hz)[0] == pytest.approx(-50 + 50j)


def test_the_sine_response_of_a_lag():
    omega = 2 * np.pi * np.array([3, 6, 15]) / 60
    expected_ms = 0.5 * 100 * omega / np.hypot(1, omega) / (1 + (0.1 * omega) ** 2)
    swings_ms = sine_response(model_of(Branch(Drive(SIGNED), (LAG,))), np.array([3, 6, 15]))
    np.testing.assert_allclose(swings_ms, expected_ms, rtol=0.01)


def test_the_roots_are_those_of_the_sum():
    quicker = Response(Poles(3.0, 1.0), (100.0, 300.0))
    found = roots(model_of(Branch(Drive(IN), (LAG, quicker))), IN)
    # 1 / (s + 1) + 1 / (s + 3) = 2 (s + 2) / ((s + 1)(s + 3))
    np.testing.assert_allclose(np.sort(found.poles), [-3, -1], atol=1e-6)
    np.testing.assert_allclose(found.zeros, [-2], atol=1e-6)
