from datetime import UTC, datetime, timedelta

from hypothesis import given
from hypothesis import strategies as st

from pipeline.store.deduplicate import split_duplicates
from schemas.tables.record_tables import Records

START = datetime(2024, 6, 1, tzinfo=UTC)
VALUES = {
    "time": [START + timedelta(seconds=s) for s in (0, 0.5, 60, 4e9)],
    "frequency_khz": [None, 0, 150123, 2**31 - 1],
    "code": [None, 12, 2**31 - 1],
    "antenna": [None, 1, 127],
    "signal": [None, -90.5, 120],
}
LOGGED = st.tuples(*(st.sampled_from(values) for values in VALUES.values()))


@given(st.lists(LOGGED, max_size=12).flatmap(lambda rows: st.permutations(rows + rows[::2])))
def test_the_first_of_equal_records_is_kept_and_all_come_in_order_of_their_values(rows):
    records = Records.from_rows(
        dict(zip(VALUES, row, strict=True)) | {"source_line": line} for line, row in enumerate(rows)
    )
    distinct, repeats = split_duplicates(records)

    expected = sorted(set(rows), key=lambda row: [(v is not None, v) for v in row])
    assert distinct.select(*VALUES).rows() == expected
    assert distinct["source_line"].to_list() == [rows.index(row) for row in expected]
    assert sorted([*distinct["source_line"], *repeats["source_line"]]) == list(range(len(rows)))
