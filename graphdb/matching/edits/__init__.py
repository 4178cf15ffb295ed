"""Graph edit distance: the fewest insertions, deletions and relabellings that turn one graph into another.

Each mapping of the smaller graph's vertices into the larger's gives a list of edits, and some mapping gives a
shortest one. The smaller graph's vertices are *rows*, padded with blank ones, and the larger's are *columns*.
"""
