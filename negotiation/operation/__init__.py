"""Carrying out a plan while things turn out otherwise."""
