"""A module for each format that meshio lacks or reads only in part. Its reader returns a meshio mesh."""
