"""ALF's Hamiltonian `Hubbard`: its settings, its lattices, its files, and the record that they give."""
