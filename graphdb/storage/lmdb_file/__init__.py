"""The LMDB file: creating, locking and mapping it, and its transactions."""
