"""One module for each format that `writing.write` can write."""
