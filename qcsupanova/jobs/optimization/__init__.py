"""From a structure to the nearest minimum of its energy, for `optimize` and for the relaxation of SMILES."""
