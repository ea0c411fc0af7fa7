"""What the insurer still owes: RBNS, IBNR and aggregate claims."""
