"""Seeded global searches over a box, behind one interface."""
