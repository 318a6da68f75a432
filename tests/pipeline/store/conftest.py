import shutil

import pytest

from tests.camp import Camp, tables_in, visit


@pytest.fixture(scope="package")
def two_weeks(tmp_path_factory):
    """A study that was run last week and has new downloads, with the tables of both weeks."""
    camp = Camp(tmp_path_factory.mktemp("weeks"))
    camp.download("T1/week1.csv", visit("F1", "2024-06-02 10:00"))
    camp.do("run")
    camp.download("T1/week2.csv", visit("F2", "2024-06-03 10:00"))
    camp.download("W1/week2.csv", visit("F1", "2024-06-04 10:00"))
    camp.do("run", "--out", camp.out.with_name("fresh"))
    return camp, tables_in(camp.out), tables_in(camp.out.with_name("fresh"))


@pytest.fixture
def rerun(two_weeks, camp):
    source, before, after = two_weeks
    shutil.copytree(source.raw, camp.raw, dirs_exist_ok=True)
    shutil.copytree(source.out, camp.out)
    return camp, before, after
