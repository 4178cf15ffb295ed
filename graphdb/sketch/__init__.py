"""From features to min-hash signatures."""
