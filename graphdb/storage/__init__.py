"""The database file. docs/format.md describes it. Only this package imports lmdb."""
