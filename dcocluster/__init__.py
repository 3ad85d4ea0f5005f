"""Co-clustering of large sparse tables, on threads or a Dask cluster.

The public interface is what `__all__` lists, and the modules whose names have no underscore.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from dcocluster._errors import InputError, RunError

__version__ = "0.1.0"
__all__ = [
    "ITCC",
    "BernoulliLBM",
    "BlockGTM",
    "CategoricalLBM",
    "Cemcroki2",
    "Croeuc",
    "Croki2",
    "GaussianBlockMixture",
    "GaussianLBM",
    "InputError",
    "MixedLBM",
    "PBClus",
    "PoissonLBM",
    "Result",
    "RunError",
    "Selection",
    "fit",
    "ingest",
    "load",
    "run",
    "select",
]
_MODULES = ("counts", "continuous", "discrete", "mixed", "selection", "gtm", "pbclus")

if TYPE_CHECKING:
    from dcocluster._api.functions import fit, ingest, load, run
    from dcocluster._api.result import Result
    from dcocluster._estimators.continuous import Croeuc, GaussianBlockMixture, GaussianLBM
    from dcocluster._estimators.counts import ITCC, Cemcroki2, Croki2, PoissonLBM
    from dcocluster._estimators.discrete import BernoulliLBM, CategoricalLBM
    from dcocluster._estimators.gtm import BlockGTM
    from dcocluster._estimators.mixed import MixedLBM
    from dcocluster._estimators.pbclus import PBClus
    from dcocluster._estimators.selection import Selection, select
else:

    def __getattr__(name: str) -> object:
        # Loaded on first use, so that the command line starts without NumPy or Dask.
        if name in ("fit", "ingest", "load", "run", "Result"):
            return getattr(import_module("dcocluster._api.functions"), name)
        if name in __all__:
            modules = (import_module(f"dcocluster._estimators.{each}") for each in _MODULES)
            return next(getattr(module, name) for module in modules if hasattr(module, name))
        if name in ("datasets", "plots", "seriation"):
            return import_module(f"dcocluster.{name}")
        raise AttributeError(f"module 'dcocluster' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
