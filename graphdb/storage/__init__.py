"""The database file. docs/file-format.md describes it. Only this package imports lmdb."""
