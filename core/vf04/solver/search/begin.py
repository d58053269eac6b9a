"""An earlier name for `Search.at`, until the strategies use that."""

from vf04.solver.search.search import Search

search_from = Search.at
