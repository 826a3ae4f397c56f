"""The forecast study: its scenario, tables, plots and report."""
