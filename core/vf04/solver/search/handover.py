"""Earlier names for the search, until the strategies use its own."""

from vf04.solver.search.search import Search

AdaptiveSearch = Search
