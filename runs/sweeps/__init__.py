"""Many runs of one scenario, on local processes or a Dask cluster."""
