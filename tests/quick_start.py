"""A pytest plugin that spares each test process work which tests nothing."""

import gc

from catchq._run import cli

cli._skip_iri_grammar()
gc.set_threshold(50_000)  # the default of 700 searches the loaded libraries again and again
