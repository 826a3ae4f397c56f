"""Unit commitment: which on/off generators run in which step."""
