"""Exports of a run to other programs' formats."""
