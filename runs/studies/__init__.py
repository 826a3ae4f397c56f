"""A package for each question: its keys, its tables and its report."""
