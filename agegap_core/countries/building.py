"""From a Spectrum file or a folder to a checked scenario, or to the text of its file."""

import tomllib
from pathlib import Path

from agegap_core.countries.from_folder import from_folder
from agegap_core.countries.from_spectrum import from_spectrum
from agegap_core.countries.spectrum_file import SpectrumFile
from agegap_core.countries.suitability import recipe_warnings
from agegap_core.countries.writing import to_toml
from agegap_core.errors import InputError
from agegap_core.loading.scenarios import Scenario, load_scenario
from agegap_core.log import LOGGER

_ORDER = ("description", "include", "start_year", "years", "observed", "partnering", "infection")
_LAST = ("fit", "demography", "sources")
_HEADING = """\
# Written by `agegap init --from`. Behaviour and risk are placeholders until they are fitted:
#   agegap check FILE            shows what was read
#   agegap fit FILE --out DIR    fits [fit.priors] to `observed` and [fit.targets]
# [sources], at the end, says of each key whether it was stated in your files or is assumed.
# Whatever this file does not give about HIV and its care comes from the parts in `include`.

"""


def country_text(source: Path, country: str | None, *, until: float | None = None) -> str:
    """A scenario's file, which is known to load. `until` is as for `from_folder`."""
    if source.is_dir():
        draft = from_folder(source, country, until=until)
    else:
        draft = from_spectrum(SpectrumFile(source))
    for sentence in draft.warnings:
        LOGGER.warning(sentence)
    data = draft.data
    data["description"] = f"{country or source.stem}, from {source.resolve().name}"
    keys = [*_ORDER, *(key for key in data if key not in _ORDER + _LAST), *_LAST]
    text = _HEADING + to_toml({key: data[key] for key in keys if key in data})
    try:
        scenario = load_scenario(tomllib.loads(text))
    except InputError as error:
        raise InputError(f"{source} holds values that a scenario cannot take: {error}") from None
    for sentence in recipe_warnings(scenario):
        LOGGER.warning(sentence)
    return text


def country_scenario(source: Path, country: str | None, *, until: float | None = None) -> Scenario:
    """The scenario that `init` would write."""
    text = country_text(source, country, until=until)
    return load_scenario({"name": country or source.stem} | tomllib.loads(text))
