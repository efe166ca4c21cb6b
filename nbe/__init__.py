"""Neural Bayes estimators for spatial models: a posterior in milliseconds, for any sites and sample size."""

import lazy_loader

# The public names, which make up __all__, are listed in __init__.pyi and imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
