"""Co-clustering of large sparse tables, on threads or a Dask cluster."""

from importlib import import_module
from typing import TYPE_CHECKING

from dcocluster._errors import InputError, RunError

__version__ = "0.1.0"
__all__ = ["InputError", "RunError"]
