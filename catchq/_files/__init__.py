"""Find the notebooks and their parameters, and put results on disk with nothing lost.

Both a notebook's `Report` and the runner need these. They load no scientific library.
"""
