"""Where energy and money go, and the checks that none is lost."""
