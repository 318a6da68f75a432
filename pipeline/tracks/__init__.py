"""Turn receiver records into each fish's track and station crossings.

A *visit* is a run of one fish's records at a tower. A *pass* is such a run on a survey, and the
pass that its track takes is its *fix*. A *stay* is a visit or a pass. A *side period* is the part
of a visit that the fish spent on one side of the tower. A *trace* gives the lines of the raw file
that a location came from. A *candidate* is any location that may be in a track.

The steps are: `visits` and `fixes` cut each site's records into stays, `noise` weighs them,
`snap_fixes` places them, `legs` scores the moves between them, `track_model` chooses the track,
`evidence` words the reasons, and `crossings` finds the passages.
"""
