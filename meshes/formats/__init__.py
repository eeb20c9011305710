"""A file for each format that meshio lacks, or reads only in part. Each has `read`, which gives a meshio mesh."""
