from tests.camp import Camp, fishfate, visit


def test_like_problems_share_one_remedy_and_unread_downloads_change_the_verdict(tmp_path):
    camp = Camp(tmp_path)
    for name in "abc":
        camp.write(f"towers/T1/{name}.txt", f"Dear {name},\nthe river is high\n")
    said = fishfate("check", camp.raw)
    assert said.out.count("The file was skipped") == 1
    assert all(f"towers/T1/{name}.txt" in said.out for name in "abc")
    assert (said.status, "can be run" in said.out) == (3, False)
    assert "No download could be read" in said.out
    camp.download("T1/d.csv", visit("F1", "2024-06-02 10:00"))
    assert "A run would skip 3 downloads" in fishfate("check", camp.raw).out
