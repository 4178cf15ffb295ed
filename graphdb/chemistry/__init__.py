"""What a molecule's graph does not say: hydrogens, charges, isotopes, rings and stereo."""
