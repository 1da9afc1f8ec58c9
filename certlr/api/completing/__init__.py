"""A completion whose settings are chosen from the data.

`trials` scores one setting on held-out entries, `selection` searches among them, and `complete`
certifies the one that is chosen.
"""
