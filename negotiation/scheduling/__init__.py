"""The rounds that find the cheapest joint schedule, and the proof that they have."""
