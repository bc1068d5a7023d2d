"""Runge-Kutta methods made of Euler steps and means, which are positive wherever Euler's is."""

import math
from typing import NamedTuple

import numpy as np

from agegap_core.types import Array


class Stage(NamedTuple):
    """An Euler step, and then a mean of its end and of the whole step's start.

    Attributes:
        weight: Of the Euler step's end in that mean.
        onward: Of that mean in the whole step's end.
        before: The part of the whole step that the mean would stand for without the Euler step.
        after: The part that it does stand for.
    """

    weight: float
    onward: float
    before: float
    after: float


class Method(NamedTuple):
    """The stages of one step, each of whose Euler steps is `1 / stride` of it.

    Attributes:
        misses: The errors of a first-order step, and of a second-order one if that is less than
            the method's own, as weights of the step's start and of each stage's end.
    """

    stride: int
    stages: list[Stage]
    misses: Array


def _method(stride: int, weights: list[float], *misses: list[float]) -> Method:
    stages, reached = [], 0.0
    for index, weight in enumerate(weights):
        before, reached = weight * reached, weight * (reached + 1 / stride)
        stages.append(Stage(weight, math.prod(weights[index + 1 :]), before, reached))
    return Method(stride, stages, np.array(misses, float))


HEUN = _method(1, [1, 1 / 2], [0, -1, 1])
# Third order, and fourth for linear equations. It is the five-stage polynomial of Gottlieb and
# Gottlieb (2003), nested as in Horner's rule so that no stage starts beyond the step's end.
FIVE_STAGES = _method(2, [1, 1, 1 / 6, 1, 4 / 5], [2, -4, 2, 0, 0, 0], [3, 0, 0, -4, 0, 1])
