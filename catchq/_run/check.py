"""``catchq check``: what a file holds, and which notebooks suit it. It loads little but pandas."""

import os
import re
import shlex
from collections.abc import Iterator, Mapping
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

from catchq import io
from catchq._core import calendar
from catchq._files import parameters
from catchq.errors import InputError, quietly

OPTIONS = ("columns", "count_rows", "passes_made", *io.Options.__annotations__)
SECOND_FILES = ("index_data", "effort_data")
LARGE = 2_000_000  # bytes from which the first reading that suits is enough
_VALUES_SHOWN = 3
_WIDEST = 28  # characters of a header, or of its first values
_FEWEST_SURVEYS = 3  # Rafail's method takes a triplet
_FEWEST_PASSES = 2
_SEASONS_WITHOUT_M = 4  # so many are fitted together, which needs no M


class Use(NamedTuple):
    """What a reader's kind of table is good for, and the parts of the command that runs it."""

    notebook: str
    label: str  # of its line
    purpose: str
    first: str  # the parameter that takes the file
    rest: str  # of the command: what the user must still supply
    key: str  # the role that marks this kind of table


USES = {
    "landings": Use(
        "01", "01, 02", "weekly q", "data", "-p natural_mortality WEEKLY_M -p annual_f F", "week"
    ),
    "catch_at_age": Use("01", "01 by age", "q by age", "catch_at_age", "-p step_m M", "age"),
    "surveys": Use("03", "03", "q from depletion", "data", "-p natural_mortality M_A_STEP", "day"),
    "years": Use("04", "04", "MSY", "data", "", "year"),
    "passes": Use("05", "05", "a closed stock", "data", "", "pass"),
}
_NOT_YEARS = "it needs several passes over one stock, which years are not"
_NOT_WITHIN_A_SEASON = "it needs steps within a season, since recruits renew a stock between years"
_PLACEHOLDERS = "For the capitals, put your own natural mortality M and fishing mortality F."
_PLAIN_WORD = re.compile(r"[\w@+=:,./-]+")  # which no shell changes
_TAKEN_UP = re.compile(r"""["$`!]|\\(?!x)""")  # by bash, even inside double quotes


class Fit(IntEnum):
    """How surely a file is of a reader's kind."""

    UNDATED = 0  # rows that could be any series
    FINER_ROWS = 1  # they would be summed, or their times ignored
    DATED = 2
    PLAIN_ROWS = 3  # with no time at all, which suits passes
    YEARS = 4
    WEEKS_OR_AGES = 5
    NUMBERED_PASSES = 6


def lines(source: str, given: Mapping[str, Any], second: str | None = None) -> Iterator[str]:
    """The command's output: each column's fate, and each notebook's command or what it lacks.

    If no notebook suits the file, the lines of the notebooks are raised as an error instead.
    """
    second = second or next((given[name] for name in SECOND_FILES if name in given), None)
    options = {name: value for name, value in given.items() if name not in SECOND_FILES}
    unknown = [name for name in options if name not in OPTIONS]
    if unknown:
        raise InputError(f"check has no parameter {unknown[0]!r}; it takes {', '.join(OPTIONS)}")
    if second and _holds_tracks(second, options):
        yield from _with_tracks(source, second, options)
        return

    fits, readings, faults, accounts = _try_readers(source, second, options)
    # A doubtful reading is not offered while another reader only waits for a choice.
    if (
        any(map(_knows_its_columns, faults.values()))
        and max(fits.values(), default=Fit.DATED) < Fit.DATED
    ):
        faults |= dict.fromkeys(fits, io.Missing("it has no times, so settle the question above"))
        fits = {}
    suited = sorted(fits, key=lambda name: -fits[name])
    unsuited = sorted(
        faults, key=lambda name: _nearness(faults[name], accounts[name]), reverse=True
    )
    best = [*suited, *unsuited][0]
    account = accounts[best]
    if account is None or account.cells is None:
        raise faults[best]  # a fault of the file itself
    yield from _as_read(source, account, USES[best].notebook, second)

    said = {
        name: _command(name, readings[name], fits[name], source, second, options) for name in suited
    }
    # Where the kind of file is plain, the other notebooks need only say what they lack.
    is_plain = "pass" in (*account.cells.places, account.cells.across)
    is_plain |= fits.get(best, Fit.UNDATED) >= Fit.WEEKS_OR_AGES
    for name in unsuited:
        said[name] = _briefly(faults[name], source, accounts[name])
        lacks = isinstance(faults[name], io.Missing) and said[name].startswith("needs")
        if is_plain and lacks and name != best:
            said[name] = re.split(r";| \(", said[name])[0]
    if best == "catch_at_age" and suited and "passes" in unsuited:
        said["passes"] = _NOT_YEARS
    if fits.get("years") == Fit.YEARS and "surveys" in unsuited and not readings["years"].merged:
        said["surveys"] = _NOT_WITHIN_A_SEASON
    untried = "takes no such second file" if second else "not tried, as the file is large"
    said |= {name: untried for name in USES if name not in said}
    by_notebook = _by_notebook(said)
    if any(USES[name].rest in said[name] for name in suited if USES[name].rest):
        by_notebook.append(_PLACEHOLDERS)
    if any(re.search("[Ss]et |name it", said[name]) for name in unsuited):
        by_notebook.append(parameters.HOW_TO_SET)
    if fits.get(best, Fit.UNDATED) <= Fit.FINER_ROWS:
        by_notebook += _layouts(unsuited, faults, account)
    if not suited:
        raise InputError("\n".join(["no notebook suits it as it stands.", *by_notebook]))
    yield from by_notebook


def _layouts(
    unsuited: list[str], faults: Mapping[str, InputError], account: io.Account
) -> list[str]:
    """The plain layouts of the nearest reader, and of one that the headers speak of.

    A reader puts its layout below its error, unless it only waits for a choice.
    """
    layouts = {name: str(faults[name]).partition("\n")[2] for name in unsuited}
    if not unsuited or (_knows_its_columns(faults[unsuited[0]]) and not layouts[unsuited[0]]):
        return []
    offered = [name for name in unsuited if layouts[name]]
    spoken_of = [name for name in offered if account.speaks_of(USES[name].key)]
    spoken_of.sort(key=lambda name: name == "years")  # any kind of table may have years
    shown = dict.fromkeys(spoken_of[:1] + offered[:1])
    return [f"{USES[name].label:9}  {layouts[name]}" for name in shown]


def _as_read(source: str, account: io.Account, notebook: str, second: str | None) -> Iterator[str]:
    """A line for each column of the file and of any second one, and then what else was decided."""
    for name, own in zip((source, second), (account, *account.others), strict=False):
        rows = len(own.cells.body) if own.cells else 0
        yield f"{Path(str(name)).name}: {rows:,} rows, as notebook {notebook} reads them"
        table = [("column", "first values", "taken for")]
        for header, column, fate in own.fates():
            values = ", ".join(column.head().distinct(_VALUES_SHOWN))
            table.append((_cut(header), _cut(values), fate))
        header_width, values_width = (max(len(row[i]) for row in table) for i in (0, 1))
        for header, values, fate in table:
            yield f"  {header:{header_width}}  {values:{values_width}}  {fate}"
        decided = " ".join([*own.defaults.values(), *own.rows_and_form()])
        if decided:
            yield decided
        yield from (f"Caution: {text}" for text in dict.fromkeys(own.cautions))
        yield ""


def _cut(text: str) -> str:
    """The text on one line, and no wider than a column of the table."""
    text = "".join(sign if sign.isprintable() else " " for sign in text)
    return text if len(text) <= _WIDEST else text[: _WIDEST - 3] + "..."


def _holds_tracks(file: str, options: Mapping[str, Any]) -> bool:
    try:
        with quietly():
            io.read_tracks(file, options.get("columns"), **_form(options))
    except InputError:
        return False
    return True


def _form(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that hold for a second file too."""
    shared = set(io.Options.__annotations__) - {"sheet"}
    return {name: value for name, value in options.items() if name in shared}


def _with_tracks(source: str, tracks: str, options: Mapping[str, Any]) -> Iterator[str]:
    """The output for catches by tow and their tracks, which only the patch model takes."""
    file = io.opened(source, {"sheet": options.get("sheet"), "encoding": options.get("encoding")})
    with quietly():
        io.read_tow_catches(file, **options)
    account = [own for own in file.accounts if own.opening][-1]
    if "effort" not in account.roles:
        account.defaults["effort"] = "Effort is the swept area."
    yield from _as_read(source, account, "05", None)
    words = ["catchq", "run", "05", "-p", "data", source, "-p", "tracks", tracks]
    said = {"passes": f"for the patch model: {_as_typed(words, options)} -p gear_width METRES"}
    yield from _by_notebook(said | {name: "takes no tracks" for name in USES if name not in said})


class Trials(NamedTuple):
    """What the readers made of a file, each by its name."""

    fits: dict[str, Fit]  # of those that suit it
    readings: dict[str, io.Reading]
    faults: dict[str, InputError]  # of those that do not
    accounts: dict[str, io.Account | None]


def _try_readers(source: str, second: str | None, options: Mapping[str, Any]) -> Trials:
    large = Path(source).is_file() and Path(source).stat().st_size > LARGE
    trials = Trials({}, {}, {}, {})
    for name, outcome, account in io.try_readers(source, second=second, **options):
        trials.accounts[name] = account
        try:
            if isinstance(outcome, InputError):
                raise outcome
            if name == "passes":
                _question_numbered_columns(outcome, options)
            if account and outcome.defaults.keys() & {"year", "survey", "pass"}:
                _question_unused_years(account)
            trials.fits[name], trials.readings[name] = _fit(name, outcome, account), outcome
        except InputError as error:
            trials.faults[name] = error
        if large and trials.fits:
            break
    return trials


def _command(
    name: str,
    reading: io.Reading,
    fit: Fit,
    source: str,
    second: str | None,
    given: Mapping[str, Any],
) -> str:
    """What this reader's notebook is for, and the command that runs it on the file."""
    use = USES[name]
    words = ["catchq", "run", use.notebook, "-p", use.first, source]
    if second:
        words += ["-p", "effort_data" if "effort" in reading.roles else "index_data", second]
    options = dict(given)
    if name != "passes":
        options.pop("count_rows", None)
        options.pop("passes_made", None)
    rest = use.rest
    if name == "catch_at_age" and "effort" not in reading.table:
        rest += " -p terminal_f F"
    if name == "surveys" and reading.table["season"].nunique() >= _SEASONS_WITHOUT_M:
        rest = ""
    purpose = use.purpose
    if name == "passes" and fit != Fit.NUMBERED_PASSES:
        purpose += ", if its rows are successive removals"
    return f"for {purpose}: {_as_typed(words, options)} {rest}".rstrip()


def _as_typed(words: list[str], options: Mapping[str, Any]) -> str:
    """A command with these options, in the double quotes that both bash and cmd know."""
    for name, value in options.items():
        is_plain = isinstance(value, str) and _PLAIN_WORD.fullmatch(value)
        is_plain = is_plain and parameters.from_text(value, name) == value
        words = [*words, "-p", name, value if is_plain else io.spelt(value)]

    def quoted(word: str) -> str:
        if _PLAIN_WORD.fullmatch(word):
            return word
        needs_single = _TAKEN_UP.search(word) and os.name != "nt"  # as a file's name may
        return shlex.quote(word) if needs_single else f'"{word}"'

    return " ".join(map(quoted, words))


def _fit(name: str, reading: io.Reading, account: io.Account | None) -> Fit:
    """How surely the file is of this reader's kind. It raises if the notebook could not use it."""
    roles, table = reading.roles.keys(), reading.table
    within_years = bool(roles & {"week", "date", "day", "period", "survey"})
    if name == "years":
        if "year" in reading.defaults:
            raise io.Missing("no column was recognised as year; name it in columns")
        if len(table) == 1:
            raise io.Missing("it needs several years")
        finer = account.cells.spare("week", "day") if account and account.cells else []
        return Fit.FINER_ROWS if within_years or (finer and reading.merged) else Fit.YEARS
    if name == "surveys":
        if table.attrs.get("annual"):
            raise io.Missing(_NOT_WITHIN_A_SEASON)
        if len(table) < _FEWEST_SURVEYS:
            raise io.Missing(f"it needs at least {_FEWEST_SURVEYS} steps")
        return Fit.DATED if within_years else Fit.UNDATED
    if name == "passes":
        if "pass" in table or "tow" in table:
            return Fit.NUMBERED_PASSES
        if roles & {"year", "season"} or len(table) < _FEWEST_PASSES:
            raise io.Missing(_NOT_YEARS)
        return Fit.FINER_ROWS if within_years else Fit.PLAIN_ROWS
    return Fit.WEEKS_OR_AGES


def _question_numbered_columns(reading: io.Reading, given: Mapping[str, Any]) -> None:
    """Raise if the catches stand in numbered columns, and nothing says that those are passes.

    Columns that only count from 1 may be ages or readings, unless the user says otherwise.
    """
    headers = list(reading.roles.get("catch", ()))
    chosen = {"pass", "catch"} & set(given.get("columns") or ())
    if len(headers) < 2 or chosen or io.says_passes(headers[0]):
        return
    remedy = {"columns": {**(given.get("columns") or {}), "pass": headers}}
    raise io.Missing(
        "nothing says that its numbered columns are passes over one stock; if they are, set "
        f"columns to {io.spelt(remedy['columns'])}",
        remedies=[remedy],
    )


def _question_unused_years(account: io.Account) -> None:
    """Raise if a column gives each row a year of its own, though its header does not say so."""
    for header, column, _ in account.fates():
        is_unused = not any(header in own for own in account.roles.values())
        years = set(filter(calendar.is_year_label, column.distinct())) if is_unused else ()
        if len(years) == len(column.cells):
            raise account.ask(f"is {header!r} the year?", {"columns": {"year": header}})


def _knows_its_columns(error: InputError) -> bool:
    """Is it a question from a reader that found what it needs, and only wants a choice made?"""
    return bool(error.remedies) and not isinstance(error, io.Missing)


def _nearness(error: InputError, account: io.Account | None) -> tuple[bool, bool, bool, int]:
    """How near a reader came to reading the file: a sort key, whose first part counts most."""
    leaves_no_role_unused = not isinstance(error, io.UnusedRole)
    lacks_a_column_for_good = isinstance(error, io.Missing) and not error.remedies
    cells = account.cells if account else None
    named = sum(map(len, cells.places.values())) if cells else 0
    return leaves_no_role_unused, _knows_its_columns(error), not lacks_a_column_for_good, named


def _briefly(error: InputError, source: str, account: io.Account | None) -> str:
    """An error's cause, without the file's name and its headers, which stand above."""
    text = str(error).partition("\n")[0].removeprefix(f"{source}: ")
    if account and account.cells:
        headers = io.quoted(account.cells.headers)
        text = text.replace(f" among {headers}", "").replace(f"; the headers are {headers}", "")
    if isinstance(error, io.Missing):
        text = text.replace("no column was recognised as", "needs")
    return text.partition("; the roles are")[0]


def _by_notebook(said: Mapping[str, str]) -> list[str]:
    """A line for each different thing that is `said` of the readers, after their notebooks."""
    labels: dict[str, list[str]] = {}
    for name, text in said.items():
        labels.setdefault(text, []).append(USES[name].label)
    for own in labels.values():
        if {"01, 02", "01 by age"} <= set(own):
            own.remove("01 by age")
    return [f"{', '.join(sorted(own)):9}  {text}" for text, own in labels.items()]
