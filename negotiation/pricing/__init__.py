"""The operator leads with prices, and the users follow."""
