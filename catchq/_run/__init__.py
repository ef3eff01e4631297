"""What runs a notebook: the command line, papermill, the run's record and its HTML page.

Nothing is imported here, so that the command line answers ``--help`` at once.
"""
