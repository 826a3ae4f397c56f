import os

os.environ.setdefault("MPLBACKEND", "Agg")
# The test workers already fill the cores, and BLAS threads spin while they wait for one.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
