"""The equations of steady states, on any discretisation."""
