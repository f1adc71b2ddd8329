"""Queues with many servers: exact answers, heavy-traffic limits, simulation and staffing.

The public names are listed in ``__init__.pyi`` and load on first use, so that importing the
package costs nothing.
"""

import importlib

import lazy_loader

__version__ = "0.1.0"

# ``exact`` is both a subpackage and a function. Python binds a subpackage to its parent once, on
# first import; doing that now and unbinding it leaves the name to the function for good.
importlib.import_module(f"{__name__}.exact")
del globals()["exact"]

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
