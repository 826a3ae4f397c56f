"""Compiled recursions for the forecasters."""
