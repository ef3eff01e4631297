"""The simulation studies of the notebooks and of the calibration, one module a method.

Each takes `replicates` and `seed`, and passes other options on to `catchq.replicates.run`.
"""
