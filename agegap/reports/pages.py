"""Self-contained HTML reports. All text is escaped here, and figures are embedded."""

import base64
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import tomli_w

from agegap.reports.display import VERDICT_STYLES
from agegap_core.log import WARNING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 60rem; margin: 2rem auto }
body { padding: 0 1rem } h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd }
img { max-width: 100% } figure { margin: 1rem 0 } figcaption { color: #555; font-size: .9rem }
.scroll { margin: 1rem 0 } .scroll, pre { overflow-x: auto }
.finding { border-left: .25rem solid #0072B2; padding-left: .8rem; font-size: 1.05rem }
pre, .banner { background: #f6f6f6; padding: .8rem 1rem }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #eee; vertical-align: top }
th, td { text-align: right } .text { text-align: left } td.figures { white-space: nowrap }
td.text:first-child { min-width: 9rem }
.banner { font-size: 1.2rem; border-left: .4rem solid }
.warning { background: #fff4d6; border-left: .4rem solid #e69f00; padding: .6rem 1rem }
.agree { color: #00664a } .disagree { color: #a63d00 } .inconclusive { color: #7a5c00 }
"""
_INTERVAL = re.compile(r"\S*\d\S* to \S*\d\S*")
_WARNING = '<p class="warning">'


def heading(text: str) -> str:
    """A section's title."""
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str) -> str:
    """Plain text. A warning stands out, and `page` puts it first."""
    return f"{_WARNING if text.startswith(WARNING) else '<p>'}{escape(text)}</p>"


def banner(text: str, verdict: str = "") -> str:
    """The finding that a page leads with."""
    return f'<p class="banner {escape(verdict)}">{escape(text)}</p>'


def _kind(cell: str) -> str:
    """A verdict has its colour, and an interval is kept on one line."""
    return cell if cell in VERDICT_STYLES else "figures" * bool(_INTERVAL.fullmatch(cell))


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], *, text_columns: int = 1) -> str:
    """As `display.table`."""

    def line(tag: str, cells: Sequence[Any]) -> str:
        kinds = ["text" if i < text_columns else _kind(str(cell)) for i, cell in enumerate(cells)]
        return (
            "<tr>"
            + "".join(
                f'<{tag} class="{k}">{escape(str(c))}</{tag}>'
                for k, c in zip(kinds, cells, strict=True)
            )
            + "</tr>"
        )

    body = "\n".join(line("td", row) for row in rows)
    return f'<div class="scroll"><table>{line("th", header)}\n{body}</table></div>'


def picture(figure: "Figure", caption: str) -> str:
    """A figure, embedded."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    text = escape(caption)
    return f'<figure><img alt="{text}" src="{source}"><figcaption>{text}</figcaption></figure>'


def _provenance(summary: Mapping[str, Any]) -> list[str]:
    software = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    seed = "" if summary["seed"] is None else f"Seed {summary['seed']}. "
    parts = [
        heading("Provenance"),
        paragraph(f"{seed}{software}. Result format {summary['format']}."),
    ]
    if scenario := summary["scenario"]:
        if scenario.get("sources"):
            parts.append(table(("Input", "Source"), scenario["sources"].items(), text_columns=2))
        toml = escape(tomli_w.dumps(scenario))
        parts.append(
            f"<details><summary>The resolved scenario</summary><pre>{toml}</pre></details>"
        )
    return parts


def page(title: str, parts: Iterable[str], summary: Mapping[str, Any]) -> str:
    """A whole page from the fragments above, ending with the result's provenance."""
    parts = sorted(parts, key=lambda part: not part.startswith(_WARNING))
    body = "\n".join([f"<h1>{escape(title)}</h1>", *parts, *_provenance(summary)])
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n<body>\n{body}\n</body></html>\n"
    )
