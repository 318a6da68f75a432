"""Export the fish's locations for GIS, as locations.geojson."""

import polars as pl

from pipeline.report.csv_files import ISO_TIME

_COORDINATE_DECIMALS = 6


def as_geojson(locations: pl.DataFrame, fates: pl.DataFrame, timezone: str) -> str:
    """Format the locations that have coordinates as GeoJSON points (RFC 7946).

    There is one point on each line, in the order of tracks.csv.
    """
    local = pl.col("first_at", "last_at").dt.convert_time_zone(timezone)
    properties = pl.struct(
        *("fish_id", "fate", "is_censored", "is_recaptured", "source", "site"),
        local.dt.strftime(ISO_TIME),
        *("records", "reach", pl.col("rkm").round(3), "is_mortality", "is_last", "location_id"),
    )
    coordinates = pl.concat_list(pl.col("longitude", "latitude").round(_COORDINATE_DECIMALS))
    features = (
        locations.lazy()
        .with_columns(is_last=pl.col("fish_id").is_last_distinct())
        .drop_nulls(["latitude", "longitude"])
        .join(
            fates.lazy().select("fish_id", "fate", "is_censored", "is_recaptured"),
            on="fish_id",
            how="left",
            maintain_order="left",
        )
        .select(
            type=pl.lit("Feature"),
            geometry=pl.struct(type=pl.lit("Point"), coordinates=coordinates),
            properties=properties,
        )
        .collect()
    )
    lines = features.write_ndjson().rstrip("\n").replace("\n", ",\n")
    return f'{{"type":"FeatureCollection","features":[\n{lines}\n]}}\n'
