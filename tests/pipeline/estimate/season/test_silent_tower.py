"""A tower that logs nothing but fish falls silent on 5 June, and its weir counts on to 10 June."""

import pytest

from pipeline.runner.season import run_in_memory
from tests.camp import visit


@pytest.mark.parametrize(("daily_after", "examined"), [(10, 100), (200, 40)])
def test_a_silent_tower_is_late_only_if_more_tags_should_have_come(camp, daily_after, examined):
    days = (f"W1,2024-06-{d:02},{10 if d <= 5 else daily_after}\n" for d in range(1, 11))
    camp.write("counts.csv", "site,date,count\n" + "".join(days))
    camp.download("W1/a.csv", visit("F1", "2024-06-03 10:00") + visit("F2", "2024-06-05 10:00"))
    assert run_in_memory(camp.raw).estimation.estimate.examined == examined
