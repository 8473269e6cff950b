"""How rods, fibres and discs orient in a flow: the Fokker-Planck equation of noisy Jeffery orbits.

The names in ``__init__.pyi`` are the whole public interface; the modules that hold them are
internal. Each is imported on first use, so that importing spectralfp is instant.
"""

import lazy_loader

from spectralfp.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
