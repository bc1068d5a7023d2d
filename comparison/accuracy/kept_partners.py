"""What the pair closure forgets where yearly partners are kept.

People take new partners in the years when they draw a high count, or when balancing gives them
more than they sought. So a new partner has more other partners than one of long standing, and
infection passes mostly in new partnerships. The closure gives every partner the same others,
whatever the partnership's age, and so it runs low.
"""

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from pde.arrays.positions import Positions
from pde.arrays.state import State
from pde.choice import make_continuum
from pde.grid import AgeGrid
from pde.start import burnt_in
from pde.terms.kept import Kept


def forgotten_years(inputs: Inputs) -> float:
    """A new partner's surplus of partners, as a share, times the years that a partnership lasts.

    It is the greatest of any yearly type, on the first 1 January, from a burn-in with no infection.
    It is 0 if nobody is kept, or if each person always has the same number of partners.
    """
    grid, healthy = AgeGrid(inputs.max_age, per_year=1), Positions(inputs, [0])
    continuum = make_continuum(inputs, "pairs", grid=grid, positions=healthy, burn_in=True)
    state = burnt_in(continuum, StartingPopulation(inputs), inputs.burn_in_years)
    return max(_of_type(term, state) for term in continuum.types if isinstance(term, Kept))


def _of_type(term: Kept, state: State) -> float:
    """Match one type's partners, and compare the holders of new partnerships and of all."""
    layout = term.layout
    people = state.people[:, :, : layout.classes].sum(axis=3)
    gains = term.gains(term.match_kept(state)[2])[0]
    numbers = np.arange(gains.shape[-1])
    has = layout.counts.held(term.index)[0, 0, :, None] == numbers
    change = np.einsum("skgc,kj,sgcjn->sgcjn", people, has, gains, optimize=True)
    # The ends of partnerships, by their holder's [sex, class, cell, number of partners].
    held, new = change.sum(axis=3) * numbers, (change * (numbers - numbers[:, None])).sum(axis=3)
    as_any, as_new = (ratio(ends @ numbers, ends.sum(axis=3)) for ends in (held, new))
    surplus = np.maximum(ratio(as_new, as_any) - 1, 0)
    # By Little's law, the ends that are held over those that are new is the years that one lasts.
    return float(ratio((surplus * held.sum(axis=3)).sum(), new.sum()))
