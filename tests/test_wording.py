from eocs_plugin.wording import count, duration, some


def test_counts():
    assert [count(n, "set") for n in (1, 1200, 31 * 10**400)] == [
        "1 set",
        "1,200 sets",
        "3.1e+401 sets",
    ]


def test_durations():
    assert [duration(s) for s in (90, 7200, float("inf"))] == [
        "about 90 seconds",
        "about 2 hours",
        "for ever",
    ]


def test_a_long_list_is_cut_short():
    assert some("abcde", 2) == "a, b and 3 more"
