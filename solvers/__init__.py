"""Arrays in, arrays out: the compiled kernels and searches that the agents use.

Docstrings give an array's unit and then its shape, as in "kW, (sites, steps)". Money is in the
scenario's currency, and a price is money per kWh.

A step may have any length, except in `demand`, `timeseries` and `storage.dispatch_rule`, which are
hourly. The cost in a step is a rate, in money per hour. `weights`, the hours that each step stands
for, turn rates into money. A period is a run of steps over which a store carries its energy.
"""
