"""Studies whose places have coordinates, but no river kilometres."""

import pytest

from pipeline.runner.season import run_in_memory
from schemas.problems import InputError
from tests.camp import visit
from tests.pipeline.fates.story import MAIN


@pytest.fixture
def camp(camp):
    (camp.raw / "reaches.csv").unlink()
    camp.write(
        "stations.csv", "station,latitude,longitude,role\nT1,61.2,-160,entry\nW1,61.4,-160,count\n"
    )
    tags = (f"F{n},150.123,{n}0,2024-06-01 09:00,61,-160\n" for n in (1, 2, 3))
    camp.write(
        "tags.csv", "fish_id,frequency,code,released_at,latitude,longitude\n" + "".join(tags)
    )
    return camp


def test_a_fish_heard_at_the_weir_is_recaptured_the_first_time_that_it_leaves(camp):
    first, back = visit("F1", "2024-06-05 10:00"), visit("F1", "2024-06-25 10:00")
    camp.download("W1/a.csv", first + back)
    camp.download("T1/a.csv", visit("F2", "2024-06-03 10:00") + visit("F1", "2024-06-20 10:00"))
    season = run_in_memory(camp.raw)
    estimate = season.estimation.estimate
    assert (estimate.marked, estimate.examined, estimate.recaptured) == (2, 100, 1)
    assert season.fates.fish["recapture_date"][0].day == 5
    assert "missed cannot be found beyond it" in str(season.fates.problems[0])
    stations = season.movement.tables["station_summary"].select("fish_heard", "efficiency")
    assert stations.rows() == [(2, None), (1, None)]
    assert set(season.fates.variants.filter(kind="preset")["variant"]) == {"situk"}


def test_smolts_are_recaptured_going_the_way_that_the_others_came(camp):
    camp.write("antennas.csv", "station,antenna,faces\nW1,1,upstream\nW1,2,downstream\n")
    far_side = [visit(fish, "2024-06-05 11:00") for fish in ("F1", "F2", "F3")]
    lines = [*visit("F1", "2024-06-05 10:00"), *visit("F2", "2024-06-05 10:00")]
    lines += [line.replace(",1,123,", ",2,123,") for lines in far_side for line in lines]
    camp.download("W1/a.csv", lines)
    season = run_in_memory(camp.raw)
    assert season.tracks.crossings["direction"].to_list() == ["downstream"] * 3
    assert season.fates.fish["is_recaptured"].all()


@pytest.mark.parametrize("preset", ["kuskokwim", "fish-river", "togiak"])
def test_rules_that_censor_by_place_refuse_and_say_what_to_add(camp, preset):
    camp.set(f'[fates]\npreset = "{preset}"\n')
    with pytest.raises(InputError, match=r"Add river\.geojson"):
        _ = run_in_memory(camp.raw).fates


def test_no_fish_drops_out_for_a_place_that_is_not_known(study):
    study.fish("no GPS").fixed_at(None, reach=None)
    study.fish("moved on").fixed_at(30).fixed_at(None, reach=None)
    study.fish("had stopped").fixed_at(30, flights=2).fixed_at(None, reach=None)
    study.fish("in hand").recovered("recapture")
    assert study.those("is_censored") == ["had stopped"]
    assert study.those("needs_review") == ["no GPS", "moved on", "in hand"]
    assert study.fate_of("no GPS") == "unknown"


def test_a_fish_known_only_by_its_creek_may_be_far_above_its_release(study):
    study.uses("fish-river")
    study.fish("creek", released_rkm=65).sighted_in("Alder Creek").sighted_in("Alder Creek")
    study.fish("below", released_rkm=75).sighted_in("Alder Creek").sighted_in("Alder Creek")
    assert study.each("fate") == {"creek": "tributary", "below": "dropped_out"}


def test_a_fix_with_no_place_is_not_a_second_fix_in_one_place(study):
    study.flown(30, 37).fish("F1").passes("T02").fixed_at(None, reach=None).fixed_at(100)
    assert study.row("F1")["rule"] == "eliminated"


@pytest.mark.parametrize(("fish", "flagged"), [(10, 10), (11, 0)])
def test_a_doubt_that_many_fish_share_is_one_warning(study, fish, flagged):
    for number in range(fish):
        study.fish(f"F{number}").sighted_in(MAIN)
    assert len(study.those("needs_review")) == flagged
    assert any("too many to mark" in said for said in study.warnings) is (not flagged)
