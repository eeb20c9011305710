"""Any model as the general schemes take it: named fields with their terms and walls."""
