"""HTML pages, and the folders that the commands write."""
