"""Naming the inputs of a Spectrum projection that bear on adults and are not read."""

from typing import NamedTuple

from agegap_core.countries.draft import Draft
from agegap_core.countries.spectrum_file import SpectrumFile


class _Input(NamedTuple):
    """It is in use if any of its blocks has, in those columns, a value other than `idle`."""

    blocks: str
    idle: float = 0
    columns: slice = slice(None)


# Under the scenario's key whose source names them. Nearly every file has some of these.
_REPLACED = {
    "transitions.art": {
        "groups that are eligible at any CD4 count": _Input("PopsEligTreat", columns=slice(1)),
        "allocation of new patients": _Input("NewARTPatAlloc NewARTPatAllocationMethod"),
        "median CD4 count at the start of ART": _Input("MedCD4CountInit"),
        "numbers who start or return": _Input("NumNewlyInitART NumberInitTreatmentReinits"),
        "numbers on ART by age": _Input("ARTByAge5YearAG ARTByAgeGAMAG"),
    },
    "transitions.dropout": {"children's own loss": _Input("PercLostFollowupChild")},
    "transitions.testing": {"knowledge of status": _Input("KnowledgeOfStatusInput")},
    "traits.care.effects": {
        "viral suppression": _Input("ViralSuppressionInput"),
        "effect of ART on transmission": _Input("AdultInfectReduc"),
    },
    "demography.fertility": {"effect of HIV on fertility": _Input("HIVTFR FertCD4Discount", 1)},
    "partnering": {"incidence by sex and age": _Input("IncidenceByFit HIVSexRatio DistOfHIV")},
}
# The scenario has nothing in the place of these, so each is a warning.
_LACKING = {
    "demography.net_migrants": {
        "migrants with HIV": _Input("HIVMigrantsByAgeSex NetMigrationPLHIV"),
        "adjustment of the population to given totals": _Input("RegionalAdjustPopCBState"),
    },
    "demography.mortality": {
        "deaths from COVID-19": _Input("EnterCOVID19Deaths_MV"),
        "non-AIDS deaths of people who inject drugs": _Input("NonAIDSDeathsAmongIDU"),
    },
    "infection.stages": {
        "infections in health care": _Input("NosocomialInfections NosocomialInfectionsByAge"),
        "factor on deaths off ART": _Input("OffARTMortRateMultiplier", 1),
    },
    "transitions.art": {
        "factor on returning to ART": _Input("IncreasedLikelihoodOfReinit", 1),
        "ART by month": _Input("AdultARTByMonth AdultPercentLTFUByMonth", columns=slice(12)),
    },
}


def name_unread(draft: Draft, file: SpectrumFile) -> None:
    """Add those that the file uses to the draft's sources and warnings."""

    def in_use(inputs: dict[str, _Input]) -> str:
        return ", ".join(
            words
            for words, (blocks, idle, columns) in inputs.items()
            if any(x != idle for name in blocks.split() for x in file.glance(name, columns))
        )

    sources, name = draft.data["sources"], file.path.name
    for key, inputs in (*_REPLACED.items(), *_LACKING.items()):
        if unread := in_use(inputs):
            before = sources.get(key, 'assumed: as in include = "hiv"')
            draft.note(key, f"{before}; assumed: without the file's {unread}")
    if unread := ", ".join(filter(None, map(in_use, _LACKING.values()))):
        draft.warnings.append(
            f"{name}: these inputs are not read, so the scenario may not follow Spectrum's "
            f"results: {unread}."
        )
    if file.glance("ProjectionValid") == [0]:
        draft.warnings.append(
            f"{name}: Spectrum marks its saved results as out of date, and they are the fit's "
            "targets. Run the projection in Spectrum, and save it again."
        )
