"""HIV among individuals with ages, sexes and partnerships, beside its age-structured continuum."""

from typing import TYPE_CHECKING

from agegap.shadows import refuse_shadows

# Each public name is listed twice: here for editors and type checkers, and below to be imported
# when it is first used.
if TYPE_CHECKING:
    from abm.model import HIVModel as HIVModel
    from abm.person import Person as Person
    from abm.rules import Population as Population
    from agegap.api.check import check as check
    from agegap.api.compare import compare as compare
    from agegap.api.contact_matrix import contact_matrix as contact_matrix
    from agegap.api.converge import converge as converge
    from agegap.api.couple_gaps import couple_gaps as couple_gaps
    from agegap.api.equations import equations as equations
    from agegap.api.experiment import experiment as experiment
    from agegap.api.fit import fit as fit
    from agegap.api.init import init as init
    from agegap.api.lesson import lesson as lesson
    from agegap.api.network import network as network
    from agegap.api.presets import presets as presets
    from agegap.api.r0 import r0 as r0
    from agegap.api.r0_surface import r0_surface as r0_surface
    from agegap.api.reproduce import reproduce as reproduce
    from agegap.api.simulate import simulate as simulate
    from agegap.api.solve import solve as solve
    from agegap.api.study import study as study
    from agegap.api.sweep import sweep as sweep
    from agegap.api.validity import validity as validity
    from agegap.results import Result as Result
    from agegap.results import load as load
    from agegap_core.errors import InputError as InputError
    from agegap_core.files import read_table as read_table
    from agegap_core.loading.scenarios import Scenario as Scenario
    from agegap_core.loading.scenarios import load_scenario as load_scenario
    from comparison.verdict.quantities import Tolerances as Tolerances
    from pde.r0.reproduction import Reproduction as Reproduction

_HOMES = {
    "HIVModel": "abm.model",
    "InputError": "agegap_core.errors",
    "Person": "abm.person",
    "Population": "abm.rules",
    "Reproduction": "pde.r0.reproduction",
    "Result": "agegap.results",
    "Scenario": "agegap_core.loading.scenarios",
    "Tolerances": "comparison.verdict.quantities",
    "check": "agegap.api.check",
    "compare": "agegap.api.compare",
    "contact_matrix": "agegap.api.contact_matrix",
    "converge": "agegap.api.converge",
    "couple_gaps": "agegap.api.couple_gaps",
    "equations": "agegap.api.equations",
    "experiment": "agegap.api.experiment",
    "fit": "agegap.api.fit",
    "init": "agegap.api.init",
    "lesson": "agegap.api.lesson",
    "load": "agegap.results",
    "load_scenario": "agegap_core.loading.scenarios",
    "network": "agegap.api.network",
    "presets": "agegap.api.presets",
    "r0": "agegap.api.r0",
    "r0_surface": "agegap.api.r0_surface",
    "read_table": "agegap_core.files",
    "reproduce": "agegap.api.reproduce",
    "simulate": "agegap.api.simulate",
    "solve": "agegap.api.solve",
    "study": "agegap.api.study",
    "sweep": "agegap.api.sweep",
    "validity": "agegap.api.validity",
}

refuse_shadows()

if not TYPE_CHECKING:  # a type checker that saw these would accept any misspelt name
    from agegap_core.lazy import lazy_names

    __all__ = sorted(_HOMES)
    __getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return sorted(_HOMES)
