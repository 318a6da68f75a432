"""The [river] section of study.toml."""

from pydantic import Field

from schemas.settings.section import Section


class RiverSettings(Section):
    """How the river is built from its lines."""

    mouth: tuple[float, float] | None = Field(
        None,
        description="The latitude and longitude of rkm 0. Default: where the first line starts, "
        "unless the lines, the antennas or the fish show another mouth.",
    )
    file: str | None = Field(
        None,
        min_length=1,
        description="The lines' file within the study, if not river.geojson, .shp or .gpkg.",
    )
    layer: str | None = Field(
        None, description="The layer to read, in a GeoPackage with several layers of lines."
    )
    name_column: str | None = Field(
        None,
        description="The attribute that names each line's reach. "
        "Default: the first of reach, name and gnis_name that the file has.",
    )
    gap_km: float = Field(
        0.25, ge=0, le=50, description="Pieces of line no farther apart than this are joined."
    )
    side_channel_km: float = Field(
        30,
        ge=0,
        description="A line that leaves a reach and rejoins it is a side channel, if the two "
        "routes have a mean length of no more than this.",
    )
    confluence_km: float = Field(
        0.1,
        ge=0,
        description="A station this near a tributary's mouth stands at the confluence, "
        "on the larger river. Count stations stay where they are.",
    )
    max_off_river_km: float = Field(
        5,
        gt=0,
        description="A station farther than this from every line is an error, and a release "
        "is a warning. For other places the distance is only recorded.",
    )
