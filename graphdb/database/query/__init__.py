"""The operations that only read: searches, votes and matrices."""
