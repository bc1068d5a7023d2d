"""The sliders on how the main partnerships are arranged. Each can depend on those before it."""

import math
from collections.abc import Mapping

from agegap.teaching.sliders import Positions, Slider, as_factor, in_years, typical
from agegap_core.model.formation import Clock
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.partnering import Partnering
from agegap_core.scenario.tables import scaled
from agegap_core.types import Values

DURATION, CAP = "Partnership duration", "Concurrency"
GRADED, DILUTION = "Graded concurrency", "Coital dilution"

_DURATIONS = (0.5, 5, 1, 2, 10, 0.25, 3, 1.5, 7)
_CAPS = (1, 2, math.inf, 3, 4, 5)
_GRADES = (0, 1, 0.4, 0.1, 0.2, 0.05, 0.6, 0.3, 0.8)
_DILUTIONS = (0, 1, 0.5, 0.25, 2, 0.75, 0.1, 1.5)
_NO_MAIN = "This sets the main partnerships, and all here are in partnering.types."
_ONE_AT_A_TIME = "Nobody can have a second partner: allow some concurrency first."


def partnership_sliders(inputs: Inputs, positions: Positions) -> list[Slider]:
    """Duration, the cap on partners, graded concurrency and coital dilution."""
    partnering = inputs.scenario.partnering
    if not partnering.has_demand:
        return [Slider.disabled(title, _NO_MAIN) for title in (DURATION, CAP, GRADED, DILUTION)]
    others_last = any(each.separation.clock is Clock.RATE for each in inputs.types[1:])
    duration = _duration(inputs, others_last)
    main = inputs.first_type
    lasting = duration.values(positions).get("partnering.duration", main.separation.lasts)
    if main.formation.yearly:
        reason = "Yearly counts already set how many partners people have."
    elif not lasting:
        reason = "One-off contacts cannot overlap: they need a duration."
    elif partnering.contact_matrix is not None:
        reason = "The contact matrix already sets everyone's contacts."
        fixed = (Slider.disabled(title, reason) for title in (CAP, GRADED))
        return [duration, *fixed, _dilution(partnering)]
    else:
        return [duration, *_overlap(partnering, positions, others_last)]
    return [duration, *(Slider.disabled(title, reason) for title in (CAP, GRADED, DILUTION))]


def _by_class(partnering: Partnering, key: str) -> bool:
    return any(getattr(own, key) is not None for own in (partnering.classes or {}).values())


def _duration(inputs: Inputs, others_last: bool) -> Slider:
    partnering, infection = inputs.scenario.partnering, inputs.scenario.infection
    own = typical(inputs, inputs.first_type.separation.duration[:, 0, 0])
    brief = "new each year" if inputs.first_type.formation.yearly else "one-off"
    if _by_class(partnering, "duration"):
        return Slider.disabled(DURATION, "Each class has its own, in partnering.classes.")
    if partnering.balance == "none":
        return Slider.disabled(DURATION, "One-way exposure has no partners to keep.", brief)
    if not own and partnering.contact_matrix is not None:
        return Slider.disabled(DURATION, "The contact matrix counts contacts, not partners.", brief)
    if not own and infection.per_act is not None:
        return Slider.disabled(
            DURATION, "Each contact is one act here, so it has no length.", brief
        )

    def values(level: float) -> Values:
        if not level:
            graded = {} if others_last else {"partnering.concurrency": False}
            return {"partnering.duration": 0, "partnering.dilution": False, **graded}
        by_age = isinstance(partnering.duration, Mapping) and own
        return {
            "partnering.duration": scaled(partnering.duration, level / own) if by_age else level
        }

    needs_time = infection.hazard is not None or infection.per_act is not None
    which = "main " * (len(inputs.types) > 1)
    return Slider.over(
        DURATION,
        f"How long {which}partnerships last on average.",
        own,
        _DURATIONS if needs_time else (0, *_DURATIONS),
        lambda level: in_years(level) if level else brief,
        values,
    )


def _overlap(partnering: Partnering, positions: Positions, others_last: bool) -> list[Slider]:
    cap, graded = _cap(partnering), _graded(partnering)
    most = cap.values(positions).get("partnering.max_concurrent", partnering.max_concurrent)
    if most == 1 and cap.enabled and not others_last:
        return [cap, *(Slider.disabled(title, _ONE_AT_A_TIME) for title in (GRADED, DILUTION))]
    relative_rate = graded.values(positions).get("partnering.concurrency", partnering.concurrency)
    if relative_rate == 0 and not others_last:
        return [cap, graded, Slider.disabled(DILUTION, _ONE_AT_A_TIME)]
    return [cap, graded, _dilution(partnering)]


def _cap(partnering: Partnering) -> Slider:
    own = partnering.max_concurrent
    if _by_class(partnering, "max_concurrent"):
        return Slider.disabled(CAP, "Each class has its own limit, in partnering.classes.")

    def reading(cap: float) -> str:
        if cap % 1 == 0.5 and isinstance(own, Mapping):
            return f"women {own['female']}, men {own['male']}"
        return {1: "one at a time", math.inf: "no limit"}.get(cap, f"up to {cap:g}")

    # A cap for each sex stands between the whole numbers, just above the lower of the two.
    home = min(own.values()) + 0.5 if isinstance(own, Mapping) else own or math.inf
    return Slider.over(
        CAP,
        "The most partners that one person has at once.",
        home,
        _CAPS,
        reading,
        lambda cap: {"partnering.max_concurrent": False if cap == math.inf else cap},
    )


def _graded(partnering: Partnering) -> Slider:
    return Slider.over(
        GRADED,
        "The rate at which the partnered seek another.",
        1 if partnering.concurrency is None else partnering.concurrency,
        _GRADES,
        lambda factor: {0.0: "not at all", 1.0: "as if single"}.get(factor, as_factor(factor)),
        lambda factor: {"partnering.concurrency": factor},
    )


def _dilution(partnering: Partnering) -> Slider:
    return Slider.over(
        DILUTION,
        "Sex with each partner, for someone with two.",
        partnering.dilution or 0,
        _DILUTIONS,
        lambda level: f"{level / (1 + level):.0%} less" if level else "no less",
        lambda level: {"partnering.dilution": level or False},
    )
