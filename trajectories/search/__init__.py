"""Where the ground state may lie: sectors, bounds on their energies, and symmetry averages. No sampling."""
