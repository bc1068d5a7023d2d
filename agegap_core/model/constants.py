"""The numbers that kernels take from the model. A change here compiles them all again."""

REVIEWS_PER_YEAR = 4  # of migration, then all-cause mortality, then each target
DEBUT_CELLS = 4  # the rate of debut is constant over each quarter of a year of age

# Ends of a move that are no state.
DIES = -1  # of the infection
STAYS = -2  # this state has no such move
SEPARATES = -3  # the partnership ends

UNCOUNTED = -1  # in place of a position in `EventTable.counted`
