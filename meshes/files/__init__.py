"""From a file to a sound mesh, and back."""
