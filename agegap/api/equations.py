"""`equations`: a scenario's own equations, as `show --equations` prints them."""

from agegap.reports.equations.writing import equations_of
from agegap_core.loading.scenarios import ScenarioLike, load_scenario
from agegap_core.types import Values


class Markdown(str):
    """Text that a notebook typesets."""

    def _repr_markdown_(self) -> str:
        return str(self)


def equations(
    scenario: ScenarioLike, *, values: Values | None = None, continuum: str | None = None
) -> str:
    """The equations that the continuum solves for a scenario, as Markdown with LaTeX.

    Args:
        scenario: A preset's name, a TOML file or a `Scenario`.
        values: Dotted keys to change.
        continuum: As for `r0`.

    Example:
        >>> Path("methods.md").write_text(equations("kretzschmar-dietz"))
    """
    blocks = equations_of(load_scenario(scenario, values), continuum)
    return Markdown("\n\n".join(block.markdown() for block in blocks) + "\n")
