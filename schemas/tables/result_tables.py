"""The list of CSV tables in a results folder, and the model of each."""

from schemas.tables import (
    count_tables,
    estimate_tables,
    fate_tables,
    health_tables,
    history_tables,
    movement_tables,
    record_tables,
    track_tables,
)
from schemas.tables.base import Table

TABLES_BY_TOPIC: dict[str, dict[str, type[Table]]] = {
    "Fates and tracks": {
        "fates": fate_tables.FishFates,
        "tracks": track_tables.Locations,
        "screened": track_tables.Screened,
        "traces": track_tables.Traces,
        "crossings": track_tables.Crossings,
        "survey_coverage": track_tables.Coverage,
    },
    "Movement": movement_tables.RESULT_TABLES,
    "The estimate": {
        **count_tables.RESULT_TABLES,
        **estimate_tables.RESULT_TABLES,
        "history/estimates": history_tables.EstimateHistory,
    },
    "Receivers": {
        "health": health_tables.Findings,
        "outages": health_tables.Outages,
        "daily_records": health_tables.DailyRecords,
        **health_tables.RESULT_TABLES,
        "downloads": record_tables.Downloads,
        "rejects": record_tables.Rejects,
    },
}
"""Each table's model by its file name without `.csv`, grouped as the manual groups them."""

TABLE_MODELS = {name: model for topic in TABLES_BY_TOPIC.values() for name, model in topic.items()}
"""The same tables without the grouping."""
