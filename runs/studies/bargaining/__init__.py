"""The bargaining study: its scenario, tables, plots and report."""
