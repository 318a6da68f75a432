import polars as pl

PAIR = ["fish_id", "station"]


def test_the_practice_seasons_passages_all_match_to_the_minute(practice, outside_data):
    truth = pl.read_csv(outside_data / "practice-season/truth/passages.csv", try_parse_dates=True)
    first = practice.tracks.crossings.unique(PAIR, keep="first").filter(~pl.col("is_inferred"))
    found = first.filter(direction="upstream").select(truth.columns)
    assert truth.height == 579
    assert sorted(found.rows()) == sorted(truth.rows())


def test_every_location_is_traced_to_as_many_lines_as_it_has_records(practice):
    tracks = practice.tracks
    locations = pl.concat([tracks.locations, tracks.screened.drop("reason")])
    traced = tracks.traces.group_by("location_id").agg(pl.sum("records"))
    assert sorted(traced.rows()) == sorted(locations.select("location_id", "records").rows())
