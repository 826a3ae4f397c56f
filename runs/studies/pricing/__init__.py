"""The pricing study: its scenario, tables, plots and report."""
