"""Running a simulation: chunks, workers, progress, and quantiles in little memory.

A `Job` says what one chunk draws, and `MonteCarlo` runs it. It uses the kernels and
`_numerics`.
"""
