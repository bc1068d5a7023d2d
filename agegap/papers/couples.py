"""Age gaps by year of marriage, and a test of their trend (d'Albis et al. 2012, section 2).

The input has a row for each couple: the woman's age and the man's age on any one date, the year
of marriage and, optionally, the country. A gap is his age minus hers. The paper keeps only women
who married at 15 to 25; to do likewise, or to drop codes for an unknown age, filter first.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from agegap_core.errors import InputError
from agegap_core.files.grammar.labels import fold

_AGE_OF = (
    "agedela",
    "agedel",
    "agedu",
    "idade",
    "idadeda",
    "idadedo",
    "edad",
    "edaddela",
    "edaddel",
)


def _age_names(*people: str) -> set[str]:
    forms: tuple[str, ...] = ("{}age", "{}sage", "age{}", "ageof{}")
    forms += tuple(f"{age}{{}}" for age in _AGE_OF)
    return {form.format(person) for person in people for form in forms}


_NAMES = {
    "woman_age": _age_names("woman", "women", "wife", "female", "bride", "f")
    | _age_names("femme", "epouse", "mulher", "esposa", "mujer"),
    "man_age": _age_names("man", "men", "husband", "male", "groom", "m")
    | _age_names("homme", "mari", "epoux", "homem", "marido", "hombre", "esposo"),
    "marriage_year": {
        *("marriageyear", "yearofmarriage", "yearmarriage", "yearmarried", "marriedyear"),
        *("weddingyear", "unionyear", "yearofunion"),
        *("anneemariage", "anneedumariage", "anneedemariage", "anocasamento", "anodocasamento"),
        *("anodecasamento", "anomatrimonio", "anodematrimonio", "anodelmatrimonio"),
    },
    "country": {"country", "countryname", "nation", "pays", "pais"},
}
# Used only if no name above is there: beside `marriage_year`, `year` is that of the survey.
_VAGUE_NAMES = {
    "woman_age": {"woman", "wife", "female"},
    "man_age": {"man", "husband", "male", "partnerage", "partnersage"},
    "marriage_year": {"year", "married"},
    "country": {"countrycode", "iso", "iso2", "iso3"},
}
_RANGES = {"woman_age": (1, 120), "man_age": (1, 120), "marriage_year": (1500, 2200)}
_TEST_COLUMNS = ["estimate", "standard_error", "degrees_of_freedom", "low", "high", "p_value"]


def is_wanted(name: str) -> bool:
    """Whether a column of this name could be one of those that are read."""
    return any(fold(name) in names for names in (*_NAMES.values(), *_VAGUE_NAMES.values()))


def places_of(couples: pd.DataFrame, by_hand: Mapping[str, str]) -> dict[str, int]:
    """The position of each of `woman_age`, `man_age`, `marriage_year` and `country` that is there.

    Args:
        couples: The table.
        by_hand: The names of any of those columns, where they are not the usual ones.
    """
    plain = [fold(str(name)) for name in couples.columns]
    places = {}
    for key, name in by_hand.items():
        if key not in _NAMES:
            raise InputError(f"--column: {key} is none of {', '.join(_NAMES)}.")
        if fold(str(name)) not in plain:
            found = ", ".join(map(str, couples.columns))
            raise InputError(f"The couples have no column {name}; choose from: {found}.")
        places[key] = plain.index(fold(str(name)))
    for key in _NAMES:
        for names in (_NAMES[key], _VAGUE_NAMES[key]):
            rivals = [
                i for i, name in enumerate(plain) if name in names and i not in places.values()
            ]
            if key in places or not rivals:
                continue
            if len(rivals) > 1:
                both = " and ".join(repr(couples.columns[place]) for place in rivals)
                raise InputError(
                    f"Columns {both} could each be {key}; keep one of them, "
                    "or choose with --column."
                )
            places[key] = rivals[0]
    return places


def _find(couples: pd.DataFrame, key: str) -> pd.Series | None:
    place = places_of(couples, {}).get(key)
    return None if place is None else couples.iloc[:, place]


def _refuse_first(column: pd.Series, bad: pd.Series, remedy: str) -> None:
    if bad.any():
        place = int(np.argmax(bad.to_numpy(dtype=bool)))
        value = column.iloc[place]
        shown = "empty" if pd.isna(value) is True or not str(value).strip() else repr(str(value))
        raise InputError(
            f"Row {column.index[place]}: {column.name} is {shown}; {remedy}, or drop the row."
        )


def _numbers(couples: pd.DataFrame, key: str) -> NDArray[np.float64]:
    column = _find(couples, key)
    if column is None:
        found = ", ".join(map(str, couples.columns))
        raise InputError(
            f"The couples have no column {key}; give that name to one of: {found}. "
            f"Or say which it is, as {key}=NAME, with --column."
        )
    low, high = _RANGES[key]
    # Through text, so that True or a date is refused and not read as a number.
    text = column if column.dtype.kind in "iuf" else column.astype(str)
    values = pd.to_numeric(text, errors="coerce").astype(float)
    _refuse_first(column, ~values.between(low, high), f"give a number from {low} to {high}")
    return values.to_numpy()


def gap_by_year(couples: pd.DataFrame) -> pd.DataFrame:
    """Summarise age gaps for each country and calendar year of marriage.

    Args:
        couples: Columns `woman_age`, `man_age`, `marriage_year` and optionally `country`. Case,
            spaces and punctuation are ignored, and usual variants (`Wife's age`, `age_male`,
            `year`) are understood. An error names a row by the frame's index.

    Returns:
        `country` (`all` if none was given), `year`, `couples`, `mean`, `sd` and `cv` (SD over
        mean). SD and CV are missing for a lone couple, and CV for a mean of 0.
    """
    if len(couples) == 0:
        raise InputError("The table of couples has no rows; give one row for each couple.")
    woman, man, year = (_numbers(couples, key) for key in _RANGES)
    table = pd.DataFrame({"country": "all", "year": year.astype(int), "gap": man - woman})
    if (column := _find(couples, "country")) is not None:
        names = column.astype(str).str.strip()
        _refuse_first(column, column.isna() | (names == ""), "name the country")
        # Letter case and accents make no other country. Each keeps its first spelling.
        table["country"] = names.groupby(names.map(fold).to_numpy()).transform("first").to_numpy()
    cells = table.groupby(["country", "year"])["gap"].agg(couples="size", mean="mean", sd="std")
    cells["cv"] = cells["sd"] / cells["mean"].where(cells["mean"].abs() > 1e-9)
    return cells.reset_index()


def gap_trend(
    couples: pd.DataFrame, *, break_year: int = 1990, minimum_couples: int = 1
) -> pd.DataFrame:
    """Test whether the gap's mean, SD and CV change with the year of marriage.

    Each is regressed, one unweighted observation for each country and year, on the year, a dummy
    for years before `break_year`, and an effect for each country. Errors are clustered by
    country, with the CR2 correction and Satterthwaite degrees of freedom so that the test keeps
    its size with few countries. With one country, its years are taken to be independent.

    Args:
        couples: As for `gap_by_year`.
        break_year: The dummy is left out if no country has marriages on both sides of it.
        minimum_couples: Years with fewer couples are left out. An SD from a handful is too low
            on average, which passes for a trend if such years gather at one end.

    Returns:
        A row for each `measure` (`mean`, `sd`, `cv`) and `term` (`year`, `before_1990`), with
        `estimate`, `standard_error`, `degrees_of_freedom`, the 95% interval `low` to `high`,
        `p_value`, `observations`, `countries` and `clustered_by`. A measure with too few years
        is left out. The error is missing if the data cannot give one: in a perfect fit, or when
        a term rests on a single cluster.
    """
    cells = gap_by_year(couples)
    cells = cells[cells["couples"] >= minimum_couples]
    rows = []
    for measure in ("mean", "sd", "cv"):
        rows += _fit(cells.dropna(subset=measure), measure, break_year)
    if not rows:
        raise InputError(
            "Too few years of marriage to test a trend; give at least four for one country, "
            f"each with {minimum_couples} or more couples."
        )
    return pd.DataFrame(rows)


def _fit(cells: pd.DataFrame, measure: str, break_year: int) -> list[dict[str, object]]:
    # A country's own effect absorbs a lone year, which must not count as a cluster.
    cells = cells[cells.duplicated("country", keep=False)]
    countries = cells["country"].nunique()
    dummy = f"before_{break_year}"
    data = cells[[measure, "year"]].assign(**{dummy: cells["year"] < break_year}).astype(float)
    within = data - data.groupby(cells["country"]).transform("mean")
    if len(cells) < countries + 3:
        return []
    terms = ["year", dummy]
    if np.linalg.matrix_rank(within[terms].to_numpy()) < 2:
        terms = ["year"]
    design = within[terms].to_numpy()
    if countries > 1:
        clusters = list(cells.groupby("country").indices.values())
    else:
        # The intercept is not nested in these clusters, so its leverage counts.
        design = np.column_stack([design, np.ones(len(cells))])
        clusters = list(np.arange(len(cells))[:, None])
    tests = _clustered_tests(design, within[measure].to_numpy(), clusters)
    about = {
        "observations": len(cells),
        "countries": countries,
        "clustered_by": "country" if countries > 1 else "year",
    }
    return [
        {"measure": measure, "term": term, **dict(zip(_TEST_COLUMNS, test, strict=True)), **about}
        for term, test in zip(terms, tests[: len(terms)], strict=True)
    ]


def _clustered_tests(
    design: NDArray[np.float64], outcome: NDArray[np.float64], clusters: list[NDArray[np.intp]]
) -> NDArray[np.float64]:
    """Return least-squares t tests with CR2 errors, on the axes (term, `_TEST_COLUMNS`)."""
    basis, triangle = np.linalg.qr(design)
    influence = np.linalg.solve(triangle, basis.T).T
    estimate = outcome @ influence
    residual = outcome - design @ estimate
    unknown = np.full(len(estimate), np.abs(residual).max() < 1e-10)

    scores, sizes, overlaps = [], [], []
    for rows in clusters:
        # Fitting shrinks a cluster's residuals by I - H; scale them back by its inverse root.
        left, directions = np.linalg.eigh(np.eye(len(rows)) - basis[rows] @ basis[rows].T)
        parts = directions.T @ influence[rows]
        seen = left > 1e-9
        unknown |= (parts[~seen] ** 2).sum(axis=0) > 1e-9 * (influence**2).sum(axis=0)
        weights = directions[:, seen] @ (parts[seen] / np.sqrt(left[seen, None]))
        scores.append(residual[rows] @ weights)
        sizes.append((weights**2).sum(axis=0))
        overlaps.append(basis[rows].T @ weights)

    error = np.where(unknown, np.nan, np.linalg.norm(scores, axis=0))
    freedom = np.full(len(estimate), np.nan)
    for term in np.flatnonzero(~unknown):
        overlap = np.array(overlaps)[:, :, term]
        covariance = np.diag(np.array(sizes)[:, term]) - overlap @ overlap.T
        freedom[term] = np.trace(covariance) ** 2 / (covariance**2).sum()
    margin = stats.t.ppf(0.975, freedom) * error
    p_value = 2 * stats.t.sf(np.abs(estimate) / error, freedom)
    return np.column_stack(
        [estimate, error, freedom, estimate - margin, estimate + margin, p_value]
    )
