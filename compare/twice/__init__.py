"""One case by two methods, and whether they agree."""
