"""Turn receiver records into each fish's screened locations and station crossings.

A *visit* is a run of one fish's records at a tower. A *pass* is such a run on a survey, and a
fish's best pass is its *fix*. A *stay* is a visit or a pass. A *side period* is the part of a visit
that the fish spent on one side of the tower. A *trace* gives the lines of the raw file that a
location came from. A location that may be false is *flagged* in its `doubt` column.
"""
