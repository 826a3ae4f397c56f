"""The tree of meters, and where the energy goes in it."""
