"""Reports: what a study says, and how that becomes one self-contained page."""
