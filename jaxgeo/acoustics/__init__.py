"""From a waveguide, a source and an array to pressure."""
