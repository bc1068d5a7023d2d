"""Morris and Kretzschmar's network: the same number of partnerships at any level of concurrency."""

import math

from scipy.optimize import brentq

from agegap_core.loading.scenarios import Scenario, load_scenario
from agegap_core.types import Values

PARTNERS_AT_A_TIME = 2 / 3  # where 0.01 (N / 2 - pairs) form a day, and 0.005 x pairs end

LAW = (
    "They accept a couple with one chance if either has a partner; we scale each partnered "
    "person's seeking, so a couple of two such people counts the factor twice. The laws agree at "
    "monogamy and at the most concurrency, but their pairs form by the day and ours continuously."
)


def _load(concurrency: float) -> float:
    """A single person's rate of finding partners, times the mean duration.

    With x for that and c for `concurrency`, the share of people with k > 0 partners goes as
    x^k c^(k - 1) / k!, against 1 for those with none.
    """

    def excess(load: float) -> float:
        partnered = math.expm1(load * concurrency) / concurrency if concurrency else load
        return load * math.exp(load * concurrency) / (1 + partnered) - PARTNERS_AT_A_TIME

    return float(brentq(excess, 0, 10))


def at_level(preset: str, concurrency: float, values: Values | None = None) -> Scenario:
    """One of the presets on this network, with another `partnering.concurrency`."""
    scenario = load_scenario(preset, values)
    rate = _load(concurrency) / scenario.partnering.duration
    return scenario.with_values(
        {"partnering.concurrency": concurrency, "partnering.new_partners_per_year": rate}
    )


def overlapping_share(concurrency: float) -> float:
    """Of the partnerships that people have, the share in which they have another at that time."""
    return -math.expm1(-_load(concurrency) * concurrency)
