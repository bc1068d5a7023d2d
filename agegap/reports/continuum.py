"""What results say about the continuum that answered, and about the last census."""

from agegap.reports import display
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Record
from comparison.caveats import caveats
from pde.choice import approximations, resolve
from pde.r0.crowding import crowding_notes


def describe_continuum(
    scenario: Scenario, continuum: str | None, *, r0: bool = False, run: bool = True
) -> Record:
    """The summary's fields on which continuum answered, and how far to trust it; see `caveats`."""
    inputs = Inputs.of(scenario)
    name = resolve(inputs, continuum)
    notes = caveats(inputs, name, r0=r0, run=run) + crowding_notes(inputs)
    return {"continuum": name, "exact": not approximations(inputs, name), "notes": notes}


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
