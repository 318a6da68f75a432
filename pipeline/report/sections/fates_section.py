"""Show the fates in the report, on the map and in a bar chart."""

from collections import Counter
from collections.abc import Iterator

import polars as pl

from pipeline.report import charts
from pipeline.report.charts import Plot
from pipeline.report.map_layout import MapLayout
from pipeline.report.maps import draw_map
from pipeline.report.results import Results
from pipeline.report.sections.blocks import Block, NoData, ReportFigure, figure, percent
from pipeline.report.sections.overview import FateCount
from pipeline.wording import counted


def map_blocks(results: Results, layout: MapLayout | None) -> Iterator[Block]:
    """Draw the map, with a caption that counts the fish it cannot show."""
    advice = "Add the river's centre lines, as river.geojson, .shp or .gpkg,"
    if layout is None:
        yield NoData(f"No map yet. {advice} to draw one.")
        return
    ends = final_places(results, layout)
    caption = "Symbols grow where fish ended together, and shift a little to keep fates apart."
    if unmapped := results.fates.fish.height - ends.height:
        subject = counted(unmapped, "fish has", "fish have")
        caption += f" {subject} no final place exact enough to show."
    unplaced = results.fates.fish.filter(pl.col("rkm").is_null())["reach"].drop_nulls()
    if by_reach := Counter(unplaced if layout.lines.height else ()):
        caption += " Those known only by their reach are counted after its name."
    if layout.rkm_at:
        caption += " This is a schematic: only distances across the page are to scale."
    drawn = draw_map(layout, results.study, results.river.tree, ends, by_reach)
    yield ReportFigure("map", "Final locations by fate", caption, drawn, is_wide=True)
    if not results.river.has_lines:
        yield NoData(f"{advice} to draw the river as it runs.")


def final_places(results: Results, layout: MapLayout) -> pl.DataFrame:
    """Find each fish's position on the map.

    This is the place of its fate, or its last location if the study has only coordinates.
    """
    fish = results.fates.fish.select("fish_id", "fate", "reach", "rkm").with_row_index("row")
    if results.river.has_lines:
        fish = results.river.locate(fish)
    elif not layout.rkm_at:
        located = results.tracks.locations.filter(pl.col("source") != "release")
        last = located.drop_nulls("latitude").unique("fish_id", keep="last")
        places = last.select("fish_id", "latitude", "longitude")
        fish = fish.join(places, on="fish_id", maintain_order="left")
    return layout.place(fish).drop_nulls(["x", "y"])


def fates_figure(fates: list[FateCount]) -> Iterator[ReportFigure]:
    """Draw the number of fish of each fate as a bar chart."""
    if not fates:
        return
    notes = [f"{count.fish:,} ({percent(count.share)}%)" for count in fates]
    plot = Plot(
        charts.number_axis([0, *(count.fish for count in fates)], "Radio-tagged fish (number)", 1),
        charts.row_axis([count.key.label for count in fates], notes),
    )
    for row, count in enumerate(fates):
        plot.bar(row, 0, count.fish, count.key.colour)
    yield figure("fates", "Fates", "What became of every radio-tagged fish.", plot)
