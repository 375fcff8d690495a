"""Where a file lies: frames, rotations, CF mappings and units, and the lattice that they give."""
