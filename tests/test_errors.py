from copy import deepcopy

from eocs_plugin.errors import InputError, Problem, did_you_mean


def test_a_problem_names_file_line_place_and_cause():
    assert str(Problem("too low", "s.yaml", 3, "search.k")) == "s.yaml, line 3: search.k: too low"
    assert str(Problem("too low")) == "too low"


def test_a_file_is_added_only_where_none_is_named():
    error = InputError("one", Problem("two", "b.m")).in_file("a.m")
    assert str(deepcopy(error)) == "a.m: one\nb.m: two"


def test_a_flood_of_problems_is_cut_short_in_print_only():
    error = InputError(*map(str, range(60)))
    assert str(error).endswith("49\nand 10 more problems")
    assert len(error.problems) == 60


def test_a_hint_ignores_case_and_keeps_quiet_when_nothing_is_close():
    assert did_you_mean("l4-41", ["L4-14", "T2-30"]) == "; did you mean 'L4-14'?"
    assert did_you_mean("zebra", ["L4-14"]) == ""
