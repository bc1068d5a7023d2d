"""The equations as a section of a report."""

from agegap.reports import pages
from agegap.reports.equations.writing import equations_of
from agegap_core.errors import InputError
from agegap_core.loading.scenarios import stored_scenario
from agegap_core.types import Record

_STYLE = """<style>
math { font-family: "STIX Two Math", "Cambria Math", "DejaVu Math TeX Gyre", math }
.equations td { border: 0; padding: .3rem .15rem; vertical-align: baseline; white-space: nowrap }
.equations math { display: inline math; math-style: normal; font-size: 1rem }
</style>"""


def equations_section(summary: Record) -> list[str]:
    """Those of a comparison's continuum, folded away. As MathML, they need nothing fetched."""
    try:
        scenario = stored_scenario(summary["scenario"])
        solved = scenario.with_values(summary.get("continuum_values") or {})
        _, *blocks = equations_of(solved, summary["continuum"])
    except InputError as error:  # the report is still worth having
        return [pages.heading("The equations"), pages.paragraph(f"Not shown: {error}.")]
    title = "As <code>agegap show --equations</code> prints them"
    body = "\n".join(block.html() for block in blocks)
    folded = f"<details><summary>{title}</summary>{body}</details>"
    return [pages.heading("The equations"), _STYLE, folded]
