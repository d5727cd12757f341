"""The linear part of a model: from the drives of its branches to the RSA before centring."""

from collections.abc import Sequence

from breathlab.core.rsa.convolution import Convolution
from breathlab.core.rsa.model import Branch
from breathlab.core.rsa.statespace import StateSpace
from breathlab.core.signals.channels import Array


class Dynamics:
    def __init__(self, branches: Sequence[Branch]) -> None:
        self._recursion = StateSpace(branches)
        self._convolutions = [
            (column, Convolution(branch.kernel))
            for column, branch in enumerate(branches)
            if branch.kernel
        ]

    def step(self, drives: Sequence[float]) -> float:
        rsa_ms = self._recursion.step(drives)
        for column, convolution in self._convolutions:
            rsa_ms += convolution.step(drives[column])
        return rsa_ms

    def process(self, drives: Array) -> Array:
        """As `step`, for one row of drives a sample, and at least one row."""
        rsa_ms = self._recursion.process(drives)
        for column, convolution in self._convolutions:
            rsa_ms += convolution.process(drives[:, column])
        return rsa_ms
