"""Minimise a slow function in few rounds of parallel evaluations.

The names in `__all__` are the public interface. Every module below this one is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from vf04.client.client import Client
    from vf04.client.errors import JobFailedError, ServiceError
    from vf04.client.job import Job
    from vf04.library.adapters.least_squares import least_squares
    from vf04.library.adapters.scipy_method import scipy_method
    from vf04.library.ask_tell import Solver
    from vf04.library.local import fit, minimize
    from vf04.library.records import Event, Progress, Result

__all__ = [
    "Client",
    "Event",
    "Job",
    "JobFailedError",
    "Progress",
    "Result",
    "ServiceError",
    "Solver",
    "fit",
    "least_squares",
    "minimize",
    "scipy_method",
]

# Each name is loaded when it is first used, as every command and every process of a pool imports this package.
_HOMES = {
    "Client": "client.client",
    "Event": "library.records",
    "Job": "client.job",
    "JobFailedError": "client.errors",
    "Progress": "library.records",
    "Result": "library.records",
    "ServiceError": "client.errors",
    "Solver": "library.ask_tell",
    "fit": "library.local",
    "least_squares": "library.adapters.least_squares",
    "minimize": "library.local",
    "scipy_method": "library.adapters.scipy_method",
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'vf04' has no attribute {name!r}")
        return getattr(import_module(f"vf04.{_HOMES[name]}"), name)

    def __dir__():
        return __all__
