"""Finer and coarser meshes of the same domain."""
