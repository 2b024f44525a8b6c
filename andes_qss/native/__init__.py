"""Run plain Python functions as machine code: numba compiles them once, later runs only load the result."""
