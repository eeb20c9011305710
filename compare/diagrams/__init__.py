"""Thresholds and bifurcation diagrams of any system, in any parameter."""
