"""Both engines against the reference simulator, which shares no code with their table of events."""

import pytest
from agreement import (
    EXACT_IN_THE_CONTINUUM,
    EXTENDED,
    FINITE_POPULATION,
    MODELS,
    SLOW,
    TINY,
    WITHIN_ROLES,
    Size,
    agents,
    compared,
    continuum,
    disagreements,
    reference,
)


def at_each_size(models):
    return [
        pytest.param(model, size, marks=mark, id=f"{model}-{name}")
        for name, size, mark in (
            ("small", EXTENDED, pytest.mark.extended),
            ("large", SLOW, pytest.mark.slow),
        )
        for model in models
        if size is SLOW or model not in WITHIN_ROLES
    ]


def assert_agrees(engine, model, size):
    found = disagreements(engine(model, size), model, size)
    assert found.empty, found.head(20).to_string()


@pytest.mark.parametrize("engine", [agents, continuum])
def test_an_engine_follows_a_few_tiny_runs(engine):
    assert_agrees(engine, "traits", TINY)


@pytest.mark.parametrize(("model", "size"), at_each_size(MODELS))
def test_the_agents_follow_the_reference(model, size):
    assert_agrees(agents, model, size)


@pytest.mark.parametrize(("model", "size"), at_each_size(EXACT_IN_THE_CONTINUUM))
def test_the_continuum_follows_the_reference_where_it_is_exact(model, size):
    assert_agrees(continuum, model, size)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_the_allowance_for_a_finite_population_covers_its_bias(model):
    """The bias goes as 1 / people, so it is measured where it is large and then scaled down."""
    few = Size(runs=120, people=EXTENDED.people // 4, agents=0)
    scale = (1 / EXTENDED.people) / (1 / few.people - 1 / SLOW.people)
    bias = scale * (reference(model, few).mean(axis=1) - reference(model, SLOW).mean(axis=1))
    se = compared(agents(model, EXTENDED), model, EXTENDED)["se"]
    assert (bias.abs() / se).max() < FINITE_POPULATION[model]
