"""A lesson's questions, which name only the settings that it has."""

from agegap_core.types import Record

_ASKED = {
    "duration": "Predict, then try: is the epidemic larger with partnership duration at "
    "{first}, or at {last}? Watch the number of new partners as you move the slider.",
    "max_concurrent": "Move concurrency from {first} to {last}. Which people does one more "
    "partnership put at risk?",
    "concurrency": "Move graded concurrency from {first} to {last}. Would a survey of partners in "
    "the past year tell these two populations apart?",
    "dilution": "Move coital dilution from {first} to {last}. Who has less sex, and what does "
    "that do to R0?",
    "transmission": "Move transmission from {first} to {last}. Do R0 and prevalence change in "
    "proportion to the risk?",
    "cure": "Move the cure from {first} to {last}. Why does it lower R0, though it protects nobody "
    "from being infected again?",
    "gap_sd": "Move the SD of the age gap from {last} to {first}. How does infection then reach "
    "the young?",
    "gap_mean": "Move the mean age gap from {first} to {last}. What happens to the ages at which "
    "women and men are infected?",
}
_ON_DURATION_AND_CURE = (
    "Compare the rows of the small table. Do longer partnerships do the same to a curable "
    "infection as to one that lasts for life? Think of what happens when one of a "
    "couple is cured."
)
_ON_THE_CLASSIC = (
    "Find the setting at which the classic model's last prevalence is furthest from the agents'. "
    "What does that model leave out?"
)


def questions(summary: Record) -> list[str]:
    """For a `Lesson`: one for each slider, and some for what they show together."""
    ends = {
        slider["name"]: [f"\u201c{slider['readings'][end]}\u201d" for end in (0, -1)]
        for slider in summary["sliders"]
    }
    found = [_ASKED[name].format(first=first, last=last) for name, (first, last) in ends.items()]
    found += [_ON_DURATION_AND_CURE] * ({"duration", "cure"} <= set(ends))
    return found + [_ON_THE_CLASSIC] * any(row["lasting"] for row in summary["settings"])
