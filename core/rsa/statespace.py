"""All responses of a model as one linear recursion, quick on one sample and on an hour."""

from collections.abc import Sequence

import numpy as np
import scipy

from breathlab.core.rsa.model import Branch, Poles
from breathlab.core.signals.channels import GRID_HZ, Array

BLOCK = 64
"""Samples by which a long chunk advances the state at once."""


class StateSpace:
    """x' = A x + B u and y = C x + D u at GRID_HZ, with one input u for each branch.

    The bilinear transform is applied to the analogue state equations. Those stay well
    conditioned however slow a pole is, whereas the two delays of a biquad nearly cancel and
    magnify rounding.
    """

    def __init__(self, branches: Sequence[Branch]) -> None:
        a, b, c, d = _bilinear(*_analogue(branches))
        self._order = len(a)
        self._one_sample = np.block([[a, b], [c, d]])
        self._state_and_input = np.zeros(len(a) + len(branches))

        powers = [np.linalg.matrix_power(a, n) for n in range(BLOCK + 1)]
        impulse = np.array([d, *(c @ power @ b for power in powers[: BLOCK - 1])])
        delay = np.subtract.outer(np.arange(BLOCK), np.arange(BLOCK))
        self._state_to_state = powers[BLOCK]
        self._state_to_output = np.array([c @ power for power in powers[:BLOCK]])
        self._input_to_state = np.hstack([power @ b for power in reversed(powers[:BLOCK])])
        self._input_to_output = (impulse[delay] * (delay >= 0)[..., None]).reshape(BLOCK, -1)

    def step(self, inputs: Sequence[float]) -> float:
        self._state_and_input[self._order :] = inputs
        state_and_output = self._one_sample.dot(self._state_and_input)
        self._state_and_input[: self._order] = state_and_output[:-1]
        return state_and_output.item(-1)

    def process(self, inputs: Array) -> Array:
        """As `step`, for one row of inputs a sample."""
        count = len(inputs) // BLOCK
        blocks = inputs[: count * BLOCK].reshape(count, BLOCK * inputs.shape[1])
        states = np.vstack([self._state_and_input[: self._order], blocks @ self._input_to_state.T])
        for n in range(count):
            states[n + 1] += self._state_to_state.dot(states[n])
        self._state_and_input[: self._order] = states[-1]
        outputs = states[:-1] @ self._state_to_output.T + blocks @ self._input_to_output.T
        return np.append(outputs, [self.step(row) for row in inputs[count * BLOCK :].tolist()])


def _analogue(branches: Sequence[Branch]) -> tuple[Array, Array, Array, Array]:
    """The observer canonical form, in which responses with equal poles share their states."""
    numerators: dict[Poles, Array] = {}
    for column, branch in enumerate(branches):
        for response in branch.responses:
            shape = (len(response.poles.denominator), len(branches))
            numerator = numerators.setdefault(response.poles, np.zeros(shape))
            numerator[-len(response.b) :, column] += response.b

    a, b = np.zeros((0, 0)), np.zeros((0, len(branches)))
    c, d = np.zeros(0), np.zeros(len(branches))
    for poles, numerator in numerators.items():
        denominator = np.array(poles.denominator)
        direct = numerator[0] / denominator[0]
        a = scipy.linalg.block_diag(a, scipy.linalg.companion(denominator).T)
        b = np.vstack([b, (numerator - np.outer(denominator, direct))[1:] / denominator[0]])
        c = np.append(c, np.eye(len(denominator) - 1)[0])
        d = d + direct
    return a, b, c, d


def _bilinear(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array, Array, Array]:
    identity, half_step = np.eye(len(a)), a / (2 * GRID_HZ)
    inverse = np.linalg.inv(identity - half_step)
    gain = inverse @ b / GRID_HZ
    return inverse @ (identity + half_step), gain, c @ inverse, d + c @ gain / 2
