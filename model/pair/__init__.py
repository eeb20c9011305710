"""The paper's pair of fields, a density and a signal: `[model]` and its theory."""
