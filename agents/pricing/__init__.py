"""Users who shift load, and the operator who sets their prices."""
