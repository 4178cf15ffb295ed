"""How much a file may ask for. docs/files.md lists these, with the limits of single formats."""

#: In characters. A line of JSON may hold a whole graph.
LONGEST_LINE = 10_000_000
LONGEST_JSON_LINE = 250_000_000
#: expat reads an unfinished tag again with each piece of the file.
LONGEST_TAG = 10_000_000
MOST_CELLS = 100_000
#: Data that is packed tighter than the ratio is refused once it unpacks to more than the floor.
#: Real files reach 5 to 50, and deflate cannot pass 1,032.
PACKING_RATIO = 250
PACKING_FLOOR = 64_000_000
#: A header's count of vertices may pass the number that the file goes on to mention by this many.
MOST_UNMENTIONED_VERTICES = 1_000_000
#: In the rectangle from a sheet's first cell to its last.
MOST_SHEET_CELLS = 50_000_000
