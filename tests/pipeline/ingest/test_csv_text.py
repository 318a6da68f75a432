import csv
import io

from hypothesis import given
from hypothesis import settings as tries
from hypothesis import strategies as st

from pipeline.ingest.csv_text import split_rows


def test_a_cell_with_a_line_break_leaves_later_line_numbers_true():
    rows = split_rows(b'a,b\n1,"two\nlines"\n3,4\n', ",").rows()
    assert rows == [(1, ["a", "b"]), (2, ["1", "two\nlines"]), (4, ["3", "4"])]


def test_ditto_marks_do_not_swallow_the_rows_between_them():
    rows = split_rows(b'F1,left\nF2,"\nF3,right\nF4,"\n', ",")["cells"].to_list()
    assert rows == [["F1", "left"], ["F2", '"'], ["F3", "right"], ["F4", '"']]


@tries(max_examples=40)
@given(st.lists(st.lists(st.text('ab ,;"é', max_size=5), min_size=2, max_size=4), min_size=1))
def test_what_the_csv_module_writes_is_read_back(rows):
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(rows)
    assert split_rows(stream.getvalue().encode(), ",")["cells"].to_list() == rows
