"""A sweep's measures of one transition or subgroup, written KIND:NAME."""

from collections.abc import Iterable, Sequence

from agegap_core.errors import require, suggestion
from agegap_core.history import History
from agegap_core.model.inputs import Inputs
from comparison.studies.valuing import events
from comparison.studies.valuing.outcomes import PER_CENT, in_subgroups, kind_of

OF_A_RUN = {
    "moves": "Moves by {}",
    "population": "People in {}",
    "prevalence": "Prevalence in {} (%)",
    "infections": "New infections in {}",
}
OF_AN_ARM = {
    "moves_change": "Extra moves by {}",
    "population_change": "Change in people in {}",
    "prevalence_change": "Change in prevalence in {} (points)",
    "infections_averted": "Infections averted in {}",
    "infections_averted_share": "Infections averted in {} (%)",
}


def is_share(measure: str) -> bool:
    """Whether any measure of a sweep is a fraction, which is shown in per cent."""
    return kind_of(measure) in (*PER_CENT, "prevalence_change")


def require_names(measures: Iterable[str], inputs: Inputs, transitions: Sequence[str]) -> None:
    """Refuse a measure of a subgroup that the scenario lacks, or of none of the `transitions`."""
    subgroups, classes = inputs.scenario.subgroups, inputs.space.classes
    for measure in (each for each in measures if ":" in each):
        kind, _, name = measure.partition(":")
        moves = kind.startswith("moves")
        known, what = (transitions, "named transition") if moves else (list(subgroups), "subgroup")
        hint = suggestion(name, known) or f"; choose from {', '.join(known)}" * bool(known)
        if not moves and name in classes:
            hint = f'; to report that class, set subgroups.{name}.among = "{name}"'
        require(name in known, f'--measure {measure}: there is no {what} "{name}"{hint}')
        if kind.startswith("infections"):
            require(
                len(classes) > 1 and set(subgroups[name].among) <= set(classes),
                f"--measure {measure}: infections are counted by activity class and not by state, "
                f"so subgroups.{name}.among must list only classes, of a scenario that has several",
            )


def named_outcomes(history: History, inputs: Inputs) -> dict[str, float]:
    """`OF_A_RUN` for every name: moves and infections over the run, and the rest at its end."""
    moves = {f"moves:{n}": events.moves(history, n) for n in events.named_transitions([inputs])}
    return {
        measure: float(yearly.sum() if measure.startswith(("moves", "infections")) else yearly[-1])
        for measure, yearly in (moves | in_subgroups(history, inputs.scenario.subgroups)).items()
    }
