"""A site: its private data, its best responses, and how many answer at once."""
