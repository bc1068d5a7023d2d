"""`init`: starting a scenario."""

import os
from pathlib import Path

from agegap.reports.template import TEMPLATE
from agegap_core.errors import InputError, require
from agegap_core.files_read import files_read, noting_files
from agegap_core.storage import holds_text, keep_aside, write_text


@noting_files()
def init(
    path: str | Path = "scenario.toml",
    *,
    source: str | Path | None = None,
    country: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a scenario that runs as it stands, and return its path.

    Args:
        path: The file to write; `.toml` is added to a name with no ending.
        source: A Spectrum `.PJNZ`, or a folder of public files, to build a country from. The
            scenario's `sources` say what was stated there and what is assumed. Without one, the
            scenario is a commented template.
        country: Which one to take from a folder's files. For a `.PJNZ`, only the scenario's name.
        overwrite: Take the name of a file that is already there, which is kept as `NAME-kept`.

    Example:
        `agegap.fit(agegap.init("malawi.toml", source="malawi.PJNZ"))`
    """
    path = Path(path).expanduser()
    if path.is_dir():
        path /= "scenario.toml"
    path = path if path.suffix else path.with_suffix(".toml")
    if source is not None:
        require(
            path.suffix.lower() == ".toml",
            f"{path}: the file to write must end in .toml; the file to read goes after --from",
        )
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} already exists; choose another name or add --overwrite")
    if source is None:
        require(country is None, "--country: this goes with --from, a Spectrum file or a folder")
        text = TEMPLATE
    else:
        from agegap_core.countries.building import country_text

        text = country_text(Path(source).expanduser(), country)
    require(not files_read().includes(path), f"{path} is read by --from; choose another name")
    if not holds_text(path, text):
        keep_aside(path)
        write_text(path, text)
    return path
