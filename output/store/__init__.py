"""Run files and sweep stores."""
