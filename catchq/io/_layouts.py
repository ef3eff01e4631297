"""The plain layout of each kind of table, which is shown to a user whose file cannot be read."""

from typing import NamedTuple


class Layout(NamedTuple):
    """A kind of table, in three rows of CSV that its reader takes as they stand."""

    row: str  # what one row is
    header: str
    rows: tuple[str, str, str]

    def __str__(self) -> str:
        lines = [f"The plain layout has a row for each {self.row}:", self.header, *self.rows]
        return "\n    ".join(lines)


LANDINGS = Layout(
    "week of each season",
    "season,week,catch,effort",
    ("2021,20,900,40", "2021,21,820,42", "2022,20,760,39"),
)
CATCH_AT_AGE = Layout(
    "age in each year", "year,age,catch", ("2020,1,485", "2020,2,96", "2021,1,510")
)
SURVEYS = Layout(
    "survey, day or week of a season", "survey,catch,effort", ("1,900,40", "2,820,42", "3,700,39")
)
YEARS = Layout("year", "year,catch,effort", ("2019,1200,81", "2020,1400,90", "2021,1050,95"))
PASSES = Layout(
    "pass at each site", "site,pass,catch,effort", ("Ash,1,54,30", "Ash,2,23,30", "Elm,1,31,25")
)
ANIMALS = Layout("animal", "site,pass,length", ("Ash,1,152", "Ash,1,123", "Ash,2,141"))

# Of second files.
WEEKLY_EFFORT = Layout(
    "week of each season", "season,week,effort", ("2021,20,40", "2021,21,42", "2022,20,39")
)
ANNUAL_EFFORT = Layout("year", "year,effort", ("2019,81", "2020,90", "2021,95"))
INDEX = Layout("year", "year,cpue", ("2019,14.8", "2020,15.6", "2021,11.1"))
RATES = {
    "annual_f": Layout(
        "age in each season", "season,age,annual_f", ("2021,1,0.4", "2021,2,0.9", "2022,1,0.5")
    ),
    "natural_mortality": Layout("age", "age,natural_mortality", ("1,0.02", "2,0.01", "3,0.01")),
}
TRACKS = Layout("position on each tow", "tow,x,y", ("1,0,0", "1,300,5", "2,0,2"))
HITS = Layout("tow", "tow,hit1,hit2", ("1,1,0", "2,0.4,0.6", "3,0.7,0.3"))
