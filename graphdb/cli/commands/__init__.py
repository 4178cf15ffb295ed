"""The commands of `gdb`, grouped by subject."""
