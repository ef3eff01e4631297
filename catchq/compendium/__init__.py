"""Run the notebooks, save what they make, and hold it against what the sources print.

Nothing is imported here, so that the command line answers ``--help`` at once.
"""
