"""Trial states: Fermi seas, Hartree-Fock states and multiplets. It knows no chains."""
