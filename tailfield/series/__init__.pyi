from .days import Days as Days
from .days import daily_values as daily_values
from .opening import open_series as open_series
from .options import SeriesOptions as SeriesOptions
from .series import Series as Series
