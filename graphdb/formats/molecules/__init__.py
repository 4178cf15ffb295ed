"""Read SMILES lists, SMILES tables and SDF files."""
