"""What the methods share: checks, rates, the calendar, likelihood limits and result summaries."""
