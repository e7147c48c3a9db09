"""Find where the mass is: a multistart, its optimiser, and the derivatives that it climbs by."""
