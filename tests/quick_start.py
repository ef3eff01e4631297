"""A pytest plugin that spares each test process a slow import, as the ``catchq`` command does."""

from catchq.compendium import cli

cli._skip_iri_grammar()
