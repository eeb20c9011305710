"""Pressure laws."""
