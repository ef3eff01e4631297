"""One reader for every notebook: a file or DataFrame in, a checked tidy table out.

Every function returns a `Reading`, or raises `catchq.errors.InputError` with the file, row,
column and remedy. They share these arguments.

source
    A path or a DataFrame. ``book.xlsx#Effort`` names a sheet, or an object in an R file.
columns
    Role to header, where a header is not recognised. None for a role switches it off.
sheet, encoding, decimal, day_first
    For what a file leaves open: which sheet or R object; a code page such as ``"cp1250"``;
    ``"."`` or ``","``; and whether 01/02/2003 is the first of February.
"""

from catchq.io._ages import read_catch_at_age, read_landings, read_rate
from catchq.io._reader import Reading, read
from catchq.io._series import read_passes, read_surveys, read_years
from catchq.io._tows import read_hits, read_tracks

__all__ = [
    "Reading",
    "read",
    "read_catch_at_age",
    "read_hits",
    "read_landings",
    "read_passes",
    "read_rate",
    "read_surveys",
    "read_tracks",
    "read_years",
]
