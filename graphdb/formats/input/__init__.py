"""Open, unpack and decode a file, within limits. Every reader starts here."""
