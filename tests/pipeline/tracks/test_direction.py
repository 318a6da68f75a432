import pytest

from tests.pipeline.tracks.field import BOTH_WAYS, GOING_DOWN, Field, local, with_tower

UP = "upstream"
DOWN = "downstream"
ECHOING = "1:80 1:100+2:70 1:120+2:90 1:140+2:110 "


def passages(periods, **more):
    return with_tower().hears("T1", "3 10:00", periods, **more).passages()


def test_a_passage_has_its_arrival_passing_and_departure():
    (crossing,) = with_tower().hears("T1", "3 10:00").crossings()
    names = ("arrived_at", "passed_at", "far_side_until", "departed_at", "not_before", "not_after")
    times = [local(crossing[name])[2:] for name in names]
    assert times == ["10:00", "10:30", "10:50", "10:50", "10:30", "10:30"]
    assert (crossing["is_inferred"], crossing["tributary"]) == (False, None)


def test_a_fish_can_pass_going_down():
    field = Field().tower("T0", 4).hears("T0", "3 10:00", GOING_DOWN)
    assert field.passages() == [("T0", DOWN, "3 10:30")]


@pytest.mark.parametrize(
    "periods",
    [
        "1:80 1:140 1:120+2:70 1:110 1:80",
        "1:80 1:140 2:80 1:110 1:80",
        "1:80 1:140 1:110 2:80",
        "2:80 1:110 1:140 1:80",
        ECHOING + "2:110 1:140+2:110 1:100+2:70 1:80",
    ],
    ids=["alongside", "alone", "last", "first", "all the time"],
)
def test_a_far_antenna_that_hears_backwards_gives_no_passage(periods):
    field = with_tower().hears("T1", "3 10:00", periods)
    assert (field.passages(), field.only()["left_toward"]) == ([], DOWN)


@pytest.mark.parametrize(("signal", "passes"), [(110, True), (109, False)])
def test_one_last_far_record_counts_from_the_middle_of_the_range(signal, passes):
    assert bool(passages(f"1:80 1:110 1:140 2:{signal}")) is passes


def test_a_faint_last_record_counts_after_the_fish_was_in_front_of_the_tower():
    assert passages("1:80 1:110 1:140+2:138 2:85") == [("T1", UP, "3 10:20")]


def test_echoes_do_not_bring_a_passage_forward():
    assert passages(ECHOING + "1:110+2:140 1:80+2:110 2:80") == [("T1", UP, "3 10:40")]


def test_the_passage_begins_when_both_antennas_hear_the_fish_alike():
    periods = "1:80 1:110 1:140+2:130 1:140+2:132 2:130 2:80"
    assert passages(periods) == [("T1", UP, "3 10:20")]


@pytest.mark.parametrize(("periods", "crossings"), [(7, 2), (6, 0)])
def test_going_over_and_back_within_a_visit_must_last_an_hour(periods, crossings):
    found = passages("1:80 1:140 " + "2:120 " * periods + "1:140 1:80")
    assert found == [("T1", UP, "3 10:20"), ("T1", DOWN, "3 11:30")][:crossings]


def test_a_fish_that_holds_in_front_of_the_tower_passes_once():
    wavering = "1:140+2:130 1:128+2:139 1:129+2:140 1:138+2:127 " * 10
    assert [way for _, way, _ in passages(f"1:80 1:110 {wavering} 2:110 2:80")] == [UP]


def test_within_one_long_store_period_the_order_of_the_peaks_tells_direction():
    field = with_tower(fish=2).hears("T1", "2 10:00", minutes=60, fish=2)
    field.hears("T1", "3 10:10", "1:138 2:134", minutes=25)
    assert field.passages() == [("T1", UP, "3 10:35")]


@pytest.mark.parametrize("antenna", [0, 5], ids=["all at once", "unlisted"])
def test_some_antennas_show_presence_without_direction(antenna):
    field = with_tower().hears("T1", "3 10:00", f"{antenna}:90 1:120 1:140 {antenna}:150")
    assert (field.only()["records"], field.only()["left_toward"]) == (4, DOWN)
    assert field.passages() == []


def test_antennas_tell_direction_without_signals():
    assert passages("1: 1: 2: 2:") == [("T1", UP, "3 10:20")]


def test_antennas_that_all_look_one_way_tell_no_direction():
    field = Field().tower("T1", 30, antennas={1: UP}).hears("T1", "3 10:00", "1:80 1:140 1:80")
    assert field.fixes(5, 0, 20).passages() == []


def confluence():
    return Field().tower("C", 60, antennas={**BOTH_WAYS, 3: "Alder"})


def turns(field):
    return [(c["direction"], c["tributary"], local(c["passed_at"])) for c in field.crossings()]


def test_a_confluence_tower_sees_a_fish_into_the_tributary():
    field = confluence().hears("C", "3 10:00", "1:80 1:140 3:140+2:110 3:120 3:80")
    assert turns(field) == [(UP, "Alder", "3 10:20")]
    assert local(field.crossings()[0]["far_side_until"]) == "3 10:40"
    assert field.only()["left_toward"] == "Alder"


def test_a_stray_that_leaves_the_tributary_and_goes_on_crosses_three_times():
    field = confluence().hears("C", "3 10:00", "1:80 1:140 3:140 3:80")
    field.hears("C", "5 10:00", "3:80 3:140 2:140 2:80")
    assert turns(field) == [
        (UP, "Alder", "3 10:20"),
        (DOWN, "Alder", "5 10:20"),
        (UP, None, "5 10:20"),
    ]


def test_a_faint_far_antenna_does_not_send_a_fish_into_the_tributary_and_back():
    field = confluence().hears("C", "3 10:00", "1:66 1:85 1:135 2:135 2:85 2:66 " + "3:70 " * 9)
    assert turns(field.fixes(9, 0, 90)) == [(UP, None, "3 10:30")]
    assert field.track()[0]["left_toward"] == UP


def test_a_fish_that_wavers_between_the_upper_antennas_goes_up_one_arm():
    periods = "1:80 1:140 " + "2:135+3:120 " * 9 + "3:110 3:80"
    assert [turn[:2] for turn in turns(confluence().hears("C", "3 10:00", periods))] == [
        (UP, "Alder")
    ]


def test_a_fish_found_up_the_watched_tributary_was_missed_by_the_confluence_tower():
    assert turns(confluence().fixes(5, 20, 60)) == [(UP, "Alder", None)]


def test_two_towers_within_earshot_each_see_one_passage():
    field = with_tower().tower("T2", 31)
    field.hears("T1", "3 10:00", "1:80 1:140 2:140 2:120 2:100 2:80 2:70 2:70")
    field.hears("T2", "3 09:50", "1:70 1:70 1:75 1:80 1:110 1:140 2:140 2:110 2:80")
    assert field.passages() == [("T1", UP, "3 10:20"), ("T2", UP, "3 10:50")]
    assert field.reasons() == []


@pytest.mark.parametrize(("signal", "sites"), [(124, ["T1"]), (125, ["T1", "W"])])
def test_a_weir_that_overhears_a_fish_on_the_mainstem_does_not_claim_it(signal, sites):
    field = Field().tower("T1", 60.5).tower("W", 61, "Alder")
    field.hears("T1", "3 10:00").hears("W", "3 10:20", f"1:{signal} 1:80")
    assert field.sites() == sites
    assert "W" not in [station for station, _, _ in field.passages()]
    if len(sites) == 1:
        assert field.reasons()[0].startswith("Overheard: signal 124 here, within earshot of")
