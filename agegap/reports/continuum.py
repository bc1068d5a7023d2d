"""What results say about the continuum that answered, and about the last census."""

from collections.abc import Sequence

from agegap.reports import display
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Record
from comparison.accuracy.figures import Figure
from comparison.caveats import Caveats
from pde.choice import resolve
from pde.r0.crowding import crowding_notes


def describe_continuum(scenario: Scenario, continuum: str | None, *figures: Figure) -> Record:
    """The summary's fields on which continuum answered, and how far to trust it; see `Caveats`."""
    return {"continuum": continuum_name(scenario, continuum)} | describe_continua(
        [scenario], continuum, *figures
    )


def describe_continua(
    scenarios: Sequence[Scenario], continuum: str | None, *figures: Figure
) -> Record:
    """The fields on how far to trust it, for a command that solves several scenarios."""
    fields = Caveats(continuum, *figures).add(scenarios).fields()
    crowding = (note for each in scenarios for note in crowding_notes(Inputs.of(each)))
    return fields | {"notes": [*fields["notes"], *dict.fromkeys(crowding)]}


def continuum_name(scenario: Scenario, continuum: str | None) -> str:
    """The one that answers. A name that the scenario cannot have is refused."""
    return resolve(Inputs.of(scenario), continuum)


def error_line(error: float | None, of: str) -> list[str]:
    """The `numerical_error`, for the terminal; a result that an earlier release stored has none."""
    if error is None:
        return []
    size = "under 0.01%" if error < 1e-4 else f"about {error:.2%}"
    return [f"The numerical error in {of} is {size}."]


def final_table(final: Record) -> display.Part:
    """The last census, for the terminal."""
    adults = final["prevalence_15_49"]
    rows = [
        (
            "population",
            format(final["population"], ",.0f" if final["population"] < 1e15 else ".3g"),
        ),
        ("prevalence, all ages", display.number(final["prevalence"], ".2%")),
        ("prevalence, women 15-49", display.number(adults["female"], ".2%")),
        ("prevalence, men 15-49", display.number(adults["male"], ".2%")),
    ]
    return display.table((f"On 1 January {final['year']}", ""), rows)
