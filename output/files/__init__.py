"""Writing files safely, and the plain kinds: tables and case files."""
