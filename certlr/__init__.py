"""Low-rank and sparse optimisation whose answers come with proof.

`__init__.pyi` lists the public names. Each is imported on first use, so that verifying a
certificate loads no solver.
"""

import lazy_loader

from certlr.version import __version__ as __version__

__getattr__, _, _names = lazy_loader.attach_stub(__name__, __file__)
# `estimators` needs an extra, which `from certlr import *` should not.
__all__ = [name for name in _names if name not in ("estimators", "__version__")]


def __dir__() -> list[str]:
    return list(__all__)
