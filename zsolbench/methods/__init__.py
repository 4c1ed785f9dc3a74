"""Upper-level methods, behind one interface."""
