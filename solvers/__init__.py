"""Arrays in, arrays out: the compiled kernels and searches that the agents use."""
