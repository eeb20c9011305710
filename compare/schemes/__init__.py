"""The schemes by which a case can be run. Each describes itself, and `choice` picks one."""
