"""The ``catchq`` command of an editable install of version 1.0 or 1.1 imports `main` from here."""

from catchq._run.cli import main

__all__ = ["main"]
