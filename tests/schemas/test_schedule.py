import pytest
from pydantic import ValidationError

from schemas.settings.schedule_settings import ScheduleSettings, as_cron


@pytest.mark.parametrize(
    ("when", "cron"),
    [("3:05", "5 3 * * *"), ("Sun 23:00", "0 23 * * 0"), ("0 6,18 * 6-9 *", "0 6,18 * 6-9 *")],
)
def test_schedules_as_people_write_them(when, cron):
    assert as_cron(when) == cron


@pytest.mark.parametrize("when", ["nightly", "25:00", "Someday 04:00", "* * *"])
def test_anything_else_is_refused_with_the_accepted_forms(when):
    with pytest.raises(ValidationError, match="Monday 04:30"):
        ScheduleSettings(weekly=when)
