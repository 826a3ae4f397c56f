"""The community study: its scenario, tables, plots and report."""
