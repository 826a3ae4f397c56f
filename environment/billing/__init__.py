"""From metered flows to bills, and the checks that no energy or money is lost."""
