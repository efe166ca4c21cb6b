"""Values by time and site, from any source, streamed.

`open_series` indexes the inputs once. `daily_values` and the block maxima then read from that index.
"""

import lazy_loader

# A series needs xarray, which a table of maxima should not wait for.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
