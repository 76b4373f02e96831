"""Drawing the tables of a study."""
