"""The sizing study: its scenario, tables, plots and report."""
