"""A study's report.html, and the workbook that it offers."""

import base64
from collections.abc import Iterable, Iterator
from html import escape

from agegap.plots import study as plots
from agegap.plots.study import Study
from agegap.reports import pages
from agegap.reports.study import text
from agegap.reports.study.workbook import WORKBOOK, workbook_of

_SPREADSHEET = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_CAPTIONS = {
    "outcomes": "Each point is a calendar year.",
    "inputs": "The values that each arm changes. A table holds for a whole calendar year.",
    "subgroups": "Prevalence in each subgroup, at each year's end.",
    "transmissions": "Who infects whom in the baseline's agents, over the counted years.",
    "ages": "Incidence, prevalence and ages of infection.",
}


def _tables(sections: Iterable[text.Section], text_columns: int = 2) -> Iterator[str]:
    for title, header, rows in sections:
        yield pages.heading(title)
        yield pages.table(header, rows, text_columns=text_columns)


def _how_to_read(study: Study) -> str:
    engines = {
        "continuum": "The sentences above give the continuum's figures: those of the equations "
        "for a large population.",
        "agents": "The sentences above give the mean over runs of the agents, who are simulated "
        "individuals.",
    }
    uncertainty = "No interval here includes uncertainty about the inputs."
    if study.to_dict().get("draws"):
        uncertainty = (
            "The draws are sets of fitted parameters that suit the data. Their range leaves out "
            "uncertainty about every input that was not fitted, and about the model itself."
        )
        if text.leading_engine(study) == "agents":
            uncertainty += (
                " The sentences' intervals allow for both the draws and the agents' chance."
            )
    daly = "A DALY is a year of healthy life lost."
    return f"{text.introduction(study)} {engines[text.leading_engine(study)]} {uncertainty} {daly}"


def page(study: Study) -> str:
    """report.html."""
    warnings, notes = text.warnings_and_notes(study)
    numbered = (f' "{new}" is {arm}.' for arm, new in plots.labels(study).items() if new != arm)
    key = "".join(numbered)
    figures = {
        name: pages.picture(draw(study), _CAPTIONS[name] + key * (name != "transmissions"))
        for name, draw in plots.available(study).items()
    }
    contents = base64.b64encode(workbook_of(study)).decode()
    parts = [
        *(f'<p class="finding">{escape(sentence)}</p>' for sentence in text.sentences(study)),
        *(f'<p class="inconclusive">{escape(warning)}</p>' for warning in warnings),
        figures.get("outcomes", ""),
        *(pages.paragraph(line) for line in (study.description, _how_to_read(study)) if line),
        f'<p><a download="{WORKBOOK}" href="data:{_SPREADSHEET};base64,{contents}">'
        "Download the tables as one workbook</a></p>",
        *_tables(text.main_sections(study)),
        figures.get("subgroups", ""),
        *_tables(text.cascade_section(study), text_columns=1),
    ]
    for name, title in (("inputs", "What the arms change"), ("transmissions", "Who infects whom")):
        parts += [pages.heading(title), figures[name]] if name in figures else []
    parts += [*_tables(text.further_sections(study)), figures["ages"]]
    if notes:
        parts += [pages.heading("Notes"), *map(pages.paragraph, notes)]
    if assumptions := list(text.assumptions(study)):
        table = pages.table(("Input", "Source"), assumptions, text_columns=2)
        parts += [pages.heading("The study's inputs"), table]
    return pages.page(f"Study: {study.name}", parts, study.to_dict())
