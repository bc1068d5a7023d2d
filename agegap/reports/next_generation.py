"""Who infects whom at the start of an epidemic: R0's shares, and the next-generation table."""

from typing import TYPE_CHECKING

from agegap.reports.history_tables import class_labels
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import SEXES
from pde.r0.elasticities import elasticities
from pde.r0.matrix import Group, next_generation_matrix
from pde.r0.reproduction import Reproduction

if TYPE_CHECKING:
    import pandas as pd

Shares = dict[str, dict[str, float]]
SHARES_HEADER = ("Transmission by", "", "Share of R0")


def named_shares(inputs: Inputs, found: Reproduction) -> Shares | None:
    """R0's elasticities by name. Birth is among the types only where it has a share."""
    if (by_position := elasticities(found)) is None:
        return None
    names = {
        "class": class_labels(inputs.space.classes),
        "type": inputs.routes,
        "stage": inputs.course.names,
        "sex": SEXES,
    }
    named: Shares = {group: {} for group in names}
    for group, own in named.items():
        for place, (name, share) in enumerate(zip(names[group], by_position[group], strict=True)):
            if share or group != "type" or place < len(inputs.types):
                own[name] = own.get(name, 0.0) + float(share)
    return named


def telling(named: Shares | None) -> Shares:
    """Those that say something: a lone name has everything, and sexes that alternate half each."""
    return {
        group: own
        for group, own in (named or {}).items()
        if len(own) > 1 and (group != "sex" or 1e-3 < abs(own["female"] - 0.5) < 0.5)
    }


def share_rows(named: Shares | None) -> list[tuple[str, str, str]]:
    """For a table under SHARES_HEADER."""
    return [
        (group * (not place), name, f"{share:.1%}")
        for group, own in telling(named).items()
        for place, (name, share) in enumerate(own.items())
    ]


def next_generation_table(inputs: Inputs, found: Reproduction) -> "pd.DataFrame":
    """One row for each pair of groups of which the first infects the second."""
    import pandas as pd

    (groups, matrix), classes = next_generation_matrix(found), class_labels(inputs.space.classes)

    def label(group: Group | None) -> tuple[str, str, str]:
        if group is None:
            return "both", "all", "birth"
        return SEXES[group.sex], classes[group.activity_class], f"{group.first}-{group.end - 1}"

    rows = [
        (*label(groups[source]), *label(groups[end]), matrix[source, end])
        for source, end in zip(*(matrix > 0).nonzero(), strict=True)
    ]
    columns = [f"{side}_{name}" for side in ("from", "to") for name in ("sex", "class", "ages")]
    return pd.DataFrame(rows, columns=[*columns, "cases"]).astype({"cases": float})
