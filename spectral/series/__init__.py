"""A convergent series method for any system, which chooses its own modes and steps."""
