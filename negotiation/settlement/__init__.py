"""The rounds that share out the saving, other ways to split it, and the bills."""
