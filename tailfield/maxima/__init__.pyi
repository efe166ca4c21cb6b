from .reading import ReadingOptions as ReadingOptions
from .reading import read_maxima as read_maxima
from .reading import read_seasons as read_seasons
from .reduction import block_maxima as block_maxima
