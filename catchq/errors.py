"""What catchq raises, and what it warns of."""

import sys
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

__all__ = ["CatchqError", "DoubtfulEstimate", "InputError", "NotEstimable"]


class CatchqError(ValueError):
    """The base of catchq's errors. The message's first line names the cause."""

    def _render_traceback_(self) -> list[str]:
        """What Jupyter shows in place of a traceback, which would only hide the message."""
        return [str(self)]


class InputError(CatchqError):
    """A file, table or parameter is wrong or ambiguous.

    Where a parameter would settle it, each of ``remedies`` holds the keyword arguments to add to
    the call.
    """

    def __init__(self, *message: object, remedies: Iterable[Mapping[str, Any]] = ()) -> None:
        super().__init__(*message)
        self.remedies = tuple(remedies)


class NotEstimable(CatchqError):
    """The input is valid, but nothing can be estimated from it."""


class DoubtfulEstimate(UserWarning):
    """An estimate exists, but should not be taken at face value."""


def doubt(flags: Iterable[str]) -> tuple[str, ...]:
    """Warn of each flag, and return them all for the result to keep."""
    flags = tuple(flags)
    for flag in flags:
        warnings.warn(flag, DoubtfulEstimate, stacklevel=_levels_to_user())
    return flags


def _levels_to_user() -> int:
    """The stack level at which a warning names the user's own line, and not one of catchq's."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("catchq."):
        frame, level = frame.f_back, level + 1
    return level


def quietly() -> warnings.catch_warnings:
    """A context without DoubtfulEstimate warnings, for a caller that reports the flags itself."""
    return warnings.catch_warnings(action="ignore", category=DoubtfulEstimate)
