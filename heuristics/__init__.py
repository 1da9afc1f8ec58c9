"""Upper bounds: arrays in, arrays out. Internal to certlr.

Each algorithm is a generator of its iterates, so the caller decides when to stop and what to show.
The objective values that they yield are estimates, never bounds.
"""
