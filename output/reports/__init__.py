"""Pages, and the folders that the commands write."""
