"""How much a file may ask for. Input beyond these limits is refused.

- A line has 10 million characters, or 250 million in JSON. GML, DOT and XML have no limit on lines.
- A row of a table has 100,000 cells. Between tabs, commas or semicolons, a cell has 131,072 characters.
- What is packed over 250 to 1 unpacks to 64 MB: in one stretch of gzip, bzip2 or xz, or in a whole zip,
  workbook, Parquet or Arrow file. Unpack a trusted file first. An Arrow file is checked after each of its
  batches.
- A zip's members are stored or deflated, and named inside its folder.
- A sheet has 50 million cells from its first to its last.
- GML, DOT and XML nest 100 deep, and JSON as deep as Python's recursion limit.
- XML has no entities of its own, and 10 million characters in a tag or comment. A DTD's defaults are ignored.
- DOT's subgraphs imply 5 million edges, as in `{a b} -> {c d}`.
- sparse6, Matrix Market, Pajek, DIMACS, OGB and edge indexes claim a million vertices more than they mention.
  graph6, METIS, LAD, TU and V3000 must have the text or the lines for all that they claim.
- A molecule has 10,000 atoms, 20,000 bonds and 50,000 characters of SMILES. One system of rings has 2,000
  atoms and 200 rings. Beyond 200 bonds, one of its atoms has 32. Give a larger molecule as a plain graph.
"""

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
