"""The conversion of a file to a sound mesh, and of a mesh for writing."""
