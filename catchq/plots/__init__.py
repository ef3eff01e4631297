"""Results in, a matplotlib Figure out. One module a notebook's subject, and one style for all."""
