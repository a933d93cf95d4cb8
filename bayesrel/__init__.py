"""Bayesian reliability assessment of safety-critical software and digital control systems."""

import lazy_loader

from bayesrel.caches import provide_caches as _provide_caches

_provide_caches()

# The public names are listed in __init__.pyi and load on first use, so that importing costs nothing.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
