"""The Markov chain: its sweep, moves and measurements. It knows no sectors and no verdicts."""
