"""Measurements too slow or too noisy for the tests. Each writes its figures into the docs."""
