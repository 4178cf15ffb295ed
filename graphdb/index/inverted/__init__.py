"""The inverted index, which gives a query's exact overlap with every graph of a part."""
