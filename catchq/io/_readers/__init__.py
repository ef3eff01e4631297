"""One module for each kind of table: what it needs of the stages, and how it is shaped."""
