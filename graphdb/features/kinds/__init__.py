"""One module for each kind of feature, named as in a spec. docs/development.md says how to add one.

Reading a spec imports its module, so these import their kernels, and with them numba, only when called.
"""
