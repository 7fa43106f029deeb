"""The helpers of the tests fail when they have nothing to go by."""

import pytest

from support import SHELL, Result, all_passed

SUMMARY = "Processes: 3 run, 0 from memory, 2 from disk.\n"
TABLE = "Queries computed:\n  file: 7\n"


def test_a_count_is_read_from_the_summary_or_the_table():
    result = Result(0, "", TABLE + SUMMARY)
    labels = ["run", "from memory", "from disk", "file", "listing"]
    assert [result.count(label) for label in labels] == [3, 0, 2, 7, 0]


@pytest.mark.parametrize(
    ("said", "label", "complaint"),
    [
        ("", "run", "there is no summary"),
        (SUMMARY, "file", "there is no table"),
        (TABLE + SUMMARY, "ran", "is not in"),
        (TABLE + SUMMARY, "files", "is no kind of query"),
        (SUMMARY, "run remotely", "is not in"),
        (f"{TABLE}  renamed: 1\n{SUMMARY}", "listing", "unknown row"),
    ],
)
def test_a_count_that_was_not_printed_is_not_zero(said, label, complaint):
    with pytest.raises(AssertionError, match=complaint):
        Result(0, "", said).count(label)


def test_a_goal_with_no_work_does_not_pass(repo):
    build = "test_shell_command(name='t', command='true')\ntarget(name='other')"
    assert repo.configure(SHELL).write({"BUILD": build}).passes("test ::").succeeded == ["//:t"]
    with pytest.raises(AssertionError, match="nothing succeeded"):
        repo.passes("test :other")


def test_cases_with_no_steps_do_not_pass(tmp_path):
    with pytest.raises(AssertionError, match="has no steps"):
        all_passed(tmp_path)
    (tmp_path / "a.txt").write_text("-- file --\n$ no step\n-- steps --\n$ true\n$ echo\n\n")
    assert all_passed(tmp_path) == "2 passed, 0 failed\n"
