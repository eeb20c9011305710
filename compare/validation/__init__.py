"""`validate`: the evidence that is gathered, the checks on it, and the findings."""
