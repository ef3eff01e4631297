"""Rows of totals. A row is left out only on proof, or else with a caution.

A *key* is a column that says which row is which, such as the year, the site or the pass. A row
*lacks a key* if one is blank, or is a word among numbers. A label *says* total ("Grand total") or
only *allows* one ("Total north", "Somme"): see `_total_labels`. The *amounts* are catch and effort.

The first line that fits a row gives its fate:

| Its label | Its amounts | The row is |
|---|---|---|
| says total | are a sum, in catch | left out |
| says total | are no sum, but it is last, lacks a key or is large | left out, with a caution (a) |
| says total | are any others | kept, with a caution |
| allows one | are a sum, in catch, and it lacks a key | left out |
| allows one | are no sum, and it lacks a key | left out, with a caution (a) |
| allows one | are a sum of two rows or more, in effort too | left out |
| allows one | copy the row above, and such labels are totals elsewhere | left out |
| allows one | copy a block of one row, in three catches or more | left out (b) |
| allows one | are large, and end each of their groups | kept, with a caution |
| is any other | are a sum, in catch, and it lacks a key | left out (b) |
| is any other | are a sum in its group or step, to four digits in all | left out, with a caution |
| is any other | are a sum in its group, to fewer digits | kept, with a caution |
| is any | are any, in a few rows below the table's only total | kept, with a caution |

In a group, a label is judged by all its rows together, so one row that is a sum proves nothing
unless nine tenths of that label's rows are. A table with no keys or labels, whose last row is the
sum of the rest, is refused. Any other row is data. *Large* is at least nine tenths of the sum of
the rest of its group. (a) There is no caution if the row has neither catch nor effort, since none
is then lost. (b) With a caution, unless the match is beyond chance: see `_is_beyond_chance`.

Sums are sought in three places, and the function for each has an example: in a *group*, the rows
that agree in all other keys; at the end of each *step* of time; and in a *block*, the run of rows
just above.

Sets of rows are masks, with one element for each row of the table. From `_cells` come:

    cells.of("catch")     the columns that have a role
    cells.spare("gear")   the columns that have no role, and hold this kind of thing
    column.codes          a whole number for each row, the same where the cells are the same
    grouped(body, a, b)   such codes for the combinations of a and b
    counts(codes, x)      for each row, the sum of x over the rows with its code; without x, their
                          number
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from catchq._core import checks as check
from catchq._core.checks import Floats
from catchq.errors import InputError
from catchq.io._account import Account
from catchq.io._cells import Cells, counts, grouped
from catchq.io._column import LETTER, Column
from catchq.io._need import TIMES
from catchq.io._stages import _total_labels, _values

# These thresholds are choices. None is derived from a model of the data.
DIGITS = 4  # how many digits of a sum must agree before chance is ruled out
NEARLY = 0.9  # as a share of a sum, or of a label's rows
RECENT = 200  # earlier totals after which a block of rows may start
_MOST_ROUNDING = 2e-3  # as a share of a total, so that a whole number under 500 must be exact
_FLOAT_ERROR = 1e-9  # as a share of a total
_MISMATCH_WEIGHT = 20  # a sum that is out by 1 loses about log10(1 + 20) = 1.3 of its digits
# Totals hold as much as the rows that they sum, and so half of the catch. With no word for a
# total to go by, a column is searched only if one of its labels holds this share.
_LEAST_SHARE = 0.3
_FEWEST_CATCHES_IN_A_COPY = 3  # columns, such as passes or ages, for a match with a single row
# For a table with no keys or labels: the rows that it must have, and how close its sum must be.
_FEWEST_BARE_ROWS = 3
_FEWEST_BARE_ROWS_OF_ONE_AMOUNT = 5  # one column alone agrees by chance more often
_BARE_TOLERANCE = 1e-4

_BY_LABEL = "was left out as a total by its label, though it is not the sum of the rows read."
_BY_SUM = "is the sum of other rows, and was left out as a total."
_KEPT = "may be a total, but was kept as data. If it is one, remove it."
_BELOW = "stands below the total, and was kept as data. If it is not data, remove it."


@dataclass(frozen=True)
class _Evidence:
    """What is known of each row. Arrays are [row] or [row, column], with 0 for a blank.

    In a table with no catch, the effort stands in for it. `amounts` then holds the effort twice,
    so in a group or a step its digits count double. A row that this proves gets a caution.
    """

    catch: Floats  # a wide table has a column for each pass or age
    amounts: Floats  # the catches, and then the efforts
    allowed: np.ndarray  # a label of the row allows it to be a total
    said: np.ndarray  # a label says that it is one
    unkeyed: np.ndarray  # it lacks a key
    blank: np.ndarray  # a key is blank
    worded: np.ndarray  # a key is a word among numbers
    has_catch: bool  # or else the effort stands in for it

    @property
    def catch_columns(self) -> int:
        return self.catch.shape[1]

    def sums_to(self, rows: slice | int, parts: Floats, count: np.ndarray) -> np.ndarray:
        """For each amount of these rows: is it `parts`, the sum of `count` rows, but for rounding?

        Each part may have been rounded to a whole number, and the sum of such errors grows as the
        square root of their number::

            |total - parts| <= min(sqrt(count), 0.002 |total|)
        """
        total = self.amounts[rows]
        rounding = np.minimum(np.sqrt(count[:, None]), _MOST_ROUNDING * np.abs(total))
        return np.abs(total - parts) <= rounding + _FLOAT_ERROR * np.abs(total)


class _Findings(NamedTuple):
    """What a search made of the rows."""

    proven: np.ndarray  # totals, by their arithmetic
    large: np.ndarray  # they say total, and are large, but are not the sum of their group
    doubtful: np.ndarray  # they look like totals, but could be data


class _Blocks(NamedTuple):
    """The rows that match a block."""

    found: np.ndarray
    firm: np.ndarray  # those of them whose match is beyond chance


class _Comparison(NamedTuple):
    """Each row beside the rest of its group. Arrays are [row] or [row, amount]."""

    group: np.ndarray  # the code of its group
    neighbours: np.ndarray  # how many other rows that has
    rest: Floats  # the sum of their amounts
    equal: np.ndarray  # the row's own amount is that sum
    is_sum: np.ndarray  # it is so in every catch
    is_large: np.ndarray  # its catch is nearly that sum, or more


def find(
    cells: Cells, keep: np.ndarray, mark: str, chosen: np.ndarray, account: Account
) -> np.ndarray:
    """Which of the rows in `keep` are totals, to be left out. Cautions go into the account.

    `mark` is the file's decimal mark. Rows that the user has `chosen` by name, as with
    ``where={"area": "Total"}``, are data.
    """

    def caution(rows: np.ndarray, text: str) -> None:
        if rows.any():
            account.caution(f"Row {check.listed(cells.body.index[rows], 5)} {text}")

    rows = keep & ~chosen
    labels = _total_labels.label_columns(cells)
    allowed, said = _total_labels.allowed_and_said(labels, keep)
    if not cells.of("catch", "effort"):  # each row is one animal, so there is nothing to add up
        caution(rows & said, _BY_LABEL)
        return rows & said
    seen = _evidence(cells, rows, mark, allowed, said)
    if not cells.keys and not allowed.any():
        _refuse_bare_total(cells, rows, seen.amounts)

    (proven, large, doubtful), by_chance = _search(cells, labels, rows, seen)
    looks_like_data = ~allowed & ~seen.unkeyed
    caution(proven & (looks_like_data | by_chance), _BY_SUM)

    # Of the rows that are no sum, these are left out on the strength of their labels.
    last_of_the_data = np.flatnonzero(keep & ~said).max(initial=-1)
    at_the_end = np.arange(len(keep)) >= last_of_the_data
    by_label = rows & ~proven & (large | (allowed & seen.unkeyed) | (said & at_the_end))
    caution(by_label & seen.amounts.any(1), _BY_LABEL)

    totals = proven | by_label
    suspect = rows & (doubtful | said) & ~totals
    caution(suspect, _KEPT)
    caution(_below_the_total(rows, proven & said) & ~totals & ~suspect, _BELOW)
    return totals


def _search(
    cells: Cells, labels: list[Column], rows: np.ndarray, seen: _Evidence
) -> tuple[_Findings, np.ndarray]:
    """Look for sums in groups; if there are none, in steps of time; and then in blocks.

    Returns the findings, and those of the proven rows whose match could still be chance.

    The order matters, because a total that is still among the data spoils any sum that includes
    it. So each search sets aside what the earlier ones found: a grand total is found by its block
    once the subtotals have been found by their groups.
    """
    keyed = rows & ~seen.unkeyed  # only these belong to a group or a step
    proven, large, doubtful = np.zeros((3, len(rows)), bool)
    for column in labels:
        found = _sums_of_their_group(cells, column, keyed & ~proven & ~large, seen)
        proven |= found.proven
        large |= found.large
        doubtful |= found.doubtful
    if not (proven | large).any():
        proven = _last_of_each_step(cells, keyed, seen.amounts)

    # A name that stands on several rows is left for `_subtotals`, which judges them together.
    named_once = seen.allowed & ~_total_labels.repeated(labels, seen.allowed)
    first = _sums_of_a_block(seen.unkeyed | seen.said | named_once, rows & ~proven, seen)
    # No candidate was summed there, so a vessel named Total Eclipse would have spoilt the total
    # below it. Try again with such rows as data, but for the large ones, which will be left out.
    second = _sums_of_a_block(seen.unkeyed, rows & ~proven & ~first.found & ~large, seen)
    firm = proven | first.firm | second.firm
    proven |= first.found | second.found
    if (rows & seen.allowed & ~proven).any():
        subtotals = _subtotals(labels, rows, proven, seen)
        proven |= subtotals.found
        firm |= subtotals.firm
    by_chance = proven & ~firm
    if (firm & seen.allowed).any():  # such labels are totals in this table, so a copy is one too
        by_chance &= ~seen.allowed
    return _Findings(proven, large, doubtful), by_chance


def _evidence(
    cells: Cells, rows: np.ndarray, mark: str, allowed: np.ndarray, said: np.ndarray
) -> _Evidence:
    """Parse the amounts and the keys. A cell that is not a number counts as 0 here."""
    catches = cells.of("catch") or cells.of("effort")
    columns = [_values.numbers(c, mark, strict=False) for c in catches + cells.of("effort")]
    amounts = np.nan_to_num(np.column_stack(columns), copy=False)
    unkeyed, blank, worded = np.zeros((3, len(rows)), bool)
    for key in cells.keys:
        lacking = rows & _total_labels.lacks_key(cells, key)
        unkeyed |= lacking
        blank |= key.blank
        worded |= lacking & ~key.blank
    catch = amounts[:, : len(catches)]
    has_catch = bool(cells.of("catch"))
    return _Evidence(catch, amounts, allowed, said, unkeyed, blank, worded, has_catch)


def _refuse_bare_total(cells: Cells, rows: np.ndarray, amounts: Floats) -> None:
    """With no keys and no labels, only the user can say whether a last row is a sum by chance."""
    table = amounts[rows]
    fewest = _FEWEST_BARE_ROWS if amounts.shape[1] > 1 else _FEWEST_BARE_ROWS_OF_ONE_AMOUNT
    if len(table) < fewest or not table[-1].all():
        return
    if np.allclose(table[-1], table[:-1].sum(0), rtol=_BARE_TOLERANCE, atol=0):
        raise InputError(
            f"row {cells.body.index[rows][-1]} is the sum of the rows above it; if it is a total, "
            "remove it, and if it is data, add a column that numbers the rows"
        )


def _below_the_total(rows: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """The rows under a table's only total, if they are under half of all: a median, perhaps."""
    below = rows & (totals.cumsum() > 0) & ~totals
    if totals.sum() == 1 and 2 * below.sum() < rows.sum():
        return below
    return np.zeros(len(rows), bool)


def _agreeing_digits(amounts: Floats, sums: Floats) -> Floats:
    """To how many digits each amount agrees with its sum: 3 for an exact 999, and 1 for a 9.

    Two numbers agree to d digits by chance about once in 10^d, so the digits of separate amounts
    and rows add up. A difference, put down to rounding, spoils the last of them::

        digits = log10(1 + |amount| / (1 + 20 |amount - sum|))
    """
    return np.log10(1 + np.abs(amounts) / (1 + _MISMATCH_WEIGHT * np.abs(amounts - sums)))


def _sums_of_their_group(
    cells: Cells, column: Column, rows: np.ndarray, seen: _Evidence
) -> _Findings:
    """The labels of this column whose rows are, nearly always, the sum of their group.

    Here the column is the area, so each year is a group::

        year  area    catch
        2000  North     100
        2000  South      51
        2000  Gesamt    151     2.2 digits agree
        2001  North     120
        2001  South      40
        2001  Gesamt    160     2.2 digits agree

    "Gesamt" is not a known word, but 4.4 digits agree in all, so its rows are proven totals. With
    one year alone it would be doubtful.
    """
    none = np.zeros(len(rows), bool)
    if not _could_label_totals(cells, column, rows, seen):
        return _Findings(none, none, none)
    compared = _compare_with_group(_groups(cells, column), rows, seen)
    if not (compared.is_sum | (compared.is_large & seen.allowed)).any():
        return _Findings(none, none, none)
    return _judge_labels(cells, column, compared, rows, seen)


def _could_label_totals(cells: Cells, column: Column, rows: np.ndarray, seen: _Evidence) -> bool:
    """A quick test, which spares most columns the search.

    The column must hold names or ages. And either the table has a word for a total, or one of the
    column's labels has a total's share of the catch.
    """
    if not (column in cells.of("age") or re.search(LETTER, column.text)):
        return False
    catch_by_label = np.bincount(column.codes, seen.catch.sum(1) * rows)
    all_are_small = catch_by_label.max() < _LEAST_SHARE * catch_by_label.sum()
    return bool(not all_are_small or seen.allowed.any())


def _groups(cells: Cells, column: Column) -> np.ndarray:
    """A code for each row, the same for those that agree in the keys other than this column.

    Species and gear count as keys, even where they have no role.
    """
    ignored = [column]
    if column not in cells.of("age"):
        # Trips (vessels, hauls) and parts (grades, sexes) are keys whose rows are later added up.
        # A subtotal runs across them, whereas "all ages" is the total of one of them.
        ignored += cells.of("trip", "part")
    keys = [key for key in (*cells.keys, *cells.spare("species", "gear")) if key not in ignored]
    return grouped(cells.body, *(key.codes for key in keys))


def _compare_with_group(group: np.ndarray, rows: np.ndarray, seen: _Evidence) -> _Comparison:
    """Hold each of `rows` against the sum of the others of them in its group."""
    neighbours = counts(group, rows) - 1
    rest = np.column_stack([counts(group, amount * rows) - amount for amount in seen.amounts.T])
    equal = seen.sums_to(slice(None), rest, np.maximum(neighbours, 0))
    has_neighbours = rows & (neighbours > 0)
    is_sum = has_neighbours & equal[:, : seen.catch_columns].all(1)
    # A total may be rounded, or take in rows that are withheld.
    rest_of_catch = rest[:, : seen.catch_columns].sum(1)
    is_large = has_neighbours & (seen.catch.sum(1) >= NEARLY * rest_of_catch)
    return _Comparison(group, neighbours, rest, equal, is_sum, is_large)


def _judge_labels(
    cells: Cells, column: Column, compared: _Comparison, rows: np.ndarray, seen: _Evidence
) -> _Findings:
    """Judge each label by all its rows together. The less it says, the more they must show."""
    label, is_sum, is_large = column.codes, compared.is_sum, compared.is_large
    # A group has one total, so a label that it has twice is not a total's.
    once_in_group = counts(grouped(cells.body, compared.group, label), rows) == 1

    def nearly_always(test: np.ndarray) -> np.ndarray:
        """The rows of each label that passes the test in nearly all its rows."""
        return rows & (counts(label, test & once_in_group) >= NEARLY * counts(label, rows))

    # A row that equals its one neighbour agrees with being a total, but is no evidence of it.
    has_several = compared.neighbours > 1
    is_evidence = is_sum & once_in_group & has_several & seen.catch.any(1)
    row_digits = (_agreeing_digits(seen.amounts, compared.rest) * compared.equal).sum(1)
    label_digits = counts(label, is_evidence * row_digits)
    allowed_here = _total_labels.allows_total(column)

    # A label that says total: each row that is the sum is proven, and the others are large.
    says_and_fits = nearly_always(is_sum | is_large) & allowed_here & seen.said
    proven = says_and_fits & is_sum

    # A label that allows one: effort must fit too, and at least one row must be evidence.
    fits_in_effort = nearly_always(is_sum & _effort_fits(compared, seen))
    proven |= fits_in_effort & allowed_here & (label_digits > 0)

    # Any label longer than one character: it must be the sum in at least half of the groups that
    # could show it. That is proof with enough digits, and otherwise a doubt.
    telling_groups = len(np.unique(compared.group[rows & has_several]))
    in_most_groups = 2 * counts(label, is_evidence) >= telling_groups
    is_word = column.where(lambda name: len(str(name)) > 1)
    acts_as_total = nearly_always(is_sum) & in_most_groups & (label_digits > 0) & is_word
    proven |= acts_as_total & (label_digits >= DIGITS)

    # A label that allows a total, and has a total's size and place, raises a doubt too.
    closes_groups = nearly_always(is_large & _last_of_group(compared.group))
    looks_like_total = closes_groups & allowed_here & (counts(label, has_several) > 0)
    return _Findings(
        proven=proven, large=says_and_fits & ~proven, doubtful=acts_as_total | looks_like_total
    )


def _effort_fits(compared: _Comparison, seen: _Evidence) -> np.ndarray:
    """The rows with a total's effort: the sum, or none, or the one that its parts all share."""
    efforts = slice(seen.catch_columns, None)
    effort = seen.amounts[:, efforts]
    is_shared = np.isclose(effort * compared.neighbours[:, None], compared.rest[:, efforts])
    return (compared.equal[:, efforts] | (effort == 0) | is_shared).all(1)


def _last_of_group(group: np.ndarray) -> np.ndarray:
    _, from_the_end = np.unique(group[::-1], return_index=True)
    is_last = np.zeros(len(group), bool)
    is_last[len(group) - 1 - from_the_end] = True
    return is_last


def _last_of_each_step(cells: Cells, rows: np.ndarray, amounts: Floats) -> np.ndarray:
    """Subtotals with no label of their own: every step of time ends with the sum of its rows.

    ::

        date        catch  effort
        2003-04-02    100       6
        2003-04-02     40       4
        2003-04-02    140      10     a total
        2003-04-09     80       5
        2003-04-09     30       4
        2003-04-09    110       9     a total

    The sums must be exact in every step and every amount, or else no row is a total.
    """
    found = np.zeros(len(rows), bool)
    places, times = np.flatnonzero(rows), cells.of(*TIMES)
    if not times or not len(places):
        return found
    time_changes = np.logical_or.reduce([np.diff(time.codes[places]) != 0 for time in times])
    starts = np.flatnonzero(np.r_[True, time_changes])
    sizes = np.diff(starts, append=len(places))
    if sizes.min() < 2:
        return found
    ends = places[starts + sizes - 1]
    rest = np.add.reduceat(amounts[places], starts) - amounts[ends]
    # As in `_agreeing_digits`, for exact sums. A step of two rows is a copy, and no evidence.
    digits = np.log10(1 + np.abs(amounts[ends[sizes > 2]])).sum()
    if digits >= DIGITS and np.allclose(amounts[ends], rest, rtol=_FLOAT_ERROR, atol=0):
        found[ends] = True
    return found


def _subtotals(
    labels: list[Column], rows: np.ndarray, proven: np.ndarray, seen: _Evidence
) -> _Blocks:
    """The rows of labels that allow a total, and are nearly always the sum of a block.

    ::

        port           catch
        Hull              30
        Whitby            12
        England total     42     the sum of its block
        Oban              25
        Scotland total    25     a copy of the row above

    A subtotal of one row is a copy of it. That counts only where another such label is a sum.
    """
    candidates = rows & (seen.allowed | proven)
    sums = _sums_of_a_block(candidates, rows, seen)
    if ((sums.found | proven) & seen.allowed).any():
        same_as_above = (seen.amounts[1:] == seen.amounts[:-1]).all(1)
        copies_data = np.r_[False, same_as_above & ~candidates[:-1]]
        sums = _sums_of_a_block(candidates, rows, seen, known=candidates & copies_data)
    found = np.zeros(len(rows), bool)
    for column in labels:
        nearly_always = counts(column.codes, sums.found) >= NEARLY * counts(column.codes, rows)
        found |= sums.found & nearly_always & _total_labels.allows_total(column)
    return _Blocks(found, found & sums.firm)


def _sums_of_a_block(
    candidates: np.ndarray, rows: np.ndarray, seen: _Evidence, known: np.ndarray | None = None
) -> _Blocks:
    """The candidates that are the sum of a block of data, which is `rows` less the candidates.

    A block runs down to the candidate, from the top or from an earlier total. All the data are a
    block too, for a total that stands above them. Rows `known` to be totals are taken as found. ::

        year      catch
        2000         10
        2001         20
        Subtotal     30     the block from the top
        2002          5
        2003          7
        Subtotal     12     the block from the last total
        (blank)      42     the block from the top
    """
    found = np.zeros(len(rows), bool) if known is None else known.copy()
    firm = np.zeros(len(rows), bool)
    if not (rows & candidates).any():
        return _Blocks(found, firm)
    # Element i is for the data above row i, so a block is the difference of two elements.
    data = rows & ~candidates
    sum_above = np.vstack([0 * seen.amounts[:1], (seen.amounts * data[:, None]).cumsum(0)])
    count_above = np.r_[0, data.cumsum()]
    starts = [0]
    for row in np.flatnonzero(rows & candidates & seen.catch.any(1)).tolist():
        tried = np.array(starts[:1] + starts[-RECENT:])
        sums = np.vstack([sum_above[row] - sum_above[tried], sum_above[-1]])
        sizes = np.r_[count_above[row] - count_above[tried], count_above[-1]]
        equal = seen.sums_to(row, sums, sizes)
        matches = _matching_blocks(row, equal, sizes, seen)
        if found[row] or matches.any():
            found[row] = True
            firm[row] = _is_beyond_chance(row, sums[matches], equal[matches], sizes[matches], seen)
            starts.append(row + 1)
    return _Blocks(found, firm)


def _matching_blocks(row: int, equal: np.ndarray, sizes: np.ndarray, seen: _Evidence) -> np.ndarray:
    """Of which blocks this row is the total, given `equal` [block, amount] and their `sizes`."""
    if seen.said[row] or seen.unkeyed[row]:
        # It does not look like data, so the catch is enough. But a blank may mean "as above", so
        # with no label a match with one row is not.
        agrees = equal[:, : seen.catch_columns].all(1)
        one_row_will_do = seen.allowed[row] or not seen.blank[row]
    else:
        # It could be data, so any effort that it has must agree too. A match with one row is put
        # down to chance, unless it is in several catches, none of which is 0.
        is_effort = np.arange(equal.shape[1]) >= seen.catch_columns
        agrees = (equal | (is_effort & (seen.amounts[row] == 0))).all(1)
        one_row_will_do = seen.catch_columns >= _FEWEST_CATCHES_IN_A_COPY and seen.catch[row].all()
    fewest_rows = 1 if one_row_will_do else 2
    return agrees & (sizes >= fewest_rows)


def _is_beyond_chance(
    row: int, sums: Floats, equal: np.ndarray, sizes: np.ndarray, seen: _Evidence
) -> bool:
    """Can this row be left out with no caution, given the blocks that it matches?

    A catch of 5 with no year, below catches of 2 and 3, may well be data whose year was forgotten.
    And a site named Total Creek may well have the same few fish in each pass as the site above.
    So four digits must agree, unless something else speaks for a total. `sums` and `equal` are
    [block, amount].
    """
    if seen.said[row] or (seen.allowed[row] and (seen.unkeyed[row] or (sizes > 1).any())):
        return True
    amounts = seen.amounts[row]
    has_effort = seen.has_catch and amounts[seen.catch_columns :].any()
    # A word that is not known, such as Gesamt, stands for a label if the effort is the sum too.
    if seen.worded[row] and has_effort and (equal.all(1) & (sizes > 1)).any():
        return True
    digits = _agreeing_digits(amounts, sums) * equal
    if not seen.has_catch:
        digits = digits[:, : seen.catch_columns]  # so that the effort counts once
    return bool((digits.sum(1) >= DIGITS).any())
