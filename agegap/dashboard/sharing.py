"""The parts of the page that carry the setting elsewhere: its address, commands and file."""

import solara

from agegap.dashboard import export
from agegap.dashboard.setting import Setting


@solara.component_vue("address.vue")
def Address(query: str) -> None:
    """Keeps the browser's address at `query`."""


@solara.component_vue("copyable.vue")
def _Copyable(label: str, text: str) -> None:
    """Text with a button that copies it."""


@solara.component
def Sharing(setting: Setting) -> None:
    """The setting in force, to take away."""
    commands, toml = solara.use_memo(
        lambda: (export.commands(setting), setting.scenario.to_toml()), [setting]
    )
    with solara.Div(classes=["agegap-panel", "agegap-sharing"]):
        solara.HTML(tag="h3", unsafe_innerHTML="Take this setting with you")
        solara.Text(
            "The page's address holds it, so you can send that to a class. These commands give "
            "the same numbers, and so does the scenario's file in place of its name and --set.",
            classes=["agegap-note"],
        )
        for label, text in commands.items():
            _Copyable(label=label, text=text)
        solara.FileDownload(toml, export.FILE_NAME, label=f"Download {export.FILE_NAME}")
