"""A judge of pks's results: a small solver that imports nothing from pks, and seeded cases to hold the two together."""
