import io

import pytest

from simstudy._support import limits
from simstudy._support.errors import StudyError
from simstudy.files.columns import read_columns


def lists(columns):
    return [array.tolist() for array in columns.arrays]


def test_groups_come_in_order_of_first_appearance(read):
    columns = read("Arm,x\nNone,1\ndrug,2\n NONE ,3\nDrug,NA\n,5", "groups", group="arm")
    assert (columns.names, lists(columns)) == (("None", "drug"), [[1, 3], [2]])
    assert columns.notes == (
        "Dropped 1 missing value from 'x' (row 5).",
        "Took 'None' and 'NONE' for one group. groups=[a,b] tells them apart.",
        "Took 'drug' and 'Drug' for one group. groups=[a,b] tells them apart.",
        "Dropped 1 value with no label in 'Arm' (row 6).",
    )


def test_missing_values_go_by_pair_for_pairs_and_singly_for_groups(read):
    text = "a,b\n1,2\n3,\nNA,4\n5,6\n7,"
    assert lists(read(text, "groups", x="a", y="b")) == [[1, 3, 5, 7], [2, 4, 6]]
    pairs = read(text, "pairs", x="a", y="b")
    assert lists(pairs) == [[1, 5], [2, 6]]
    assert pairs.notes == ("Dropped 3 pairs with a missing value (rows 3, 4, 6).",)


def test_years_as_names_and_columns_without_names(read):
    assert lists(read("2001,2002\n1,2\n3,4", "pairs", x=2001, y=2002)) == [[1, 3], [2, 4]]
    assert lists(read("1,2\n3,4", "pairs", x="column1", y="column2")) == [[1, 3], [2, 4]]


def test_a_recurring_label_is_no_total(read):
    assert lists(read("g,x\npartial,1\ntotal,2\ntotal,3", "groups", group="g")) == [[1], [2, 3]]


@pytest.mark.parametrize(
    ("layout", "keys", "message"),
    [
        ("sample", {}, "Choose with x=: score, age, Dup, dup"),
        ("sample", {"x": "scor"}, "Did you mean score"),
        ("sample", {"x": "2"}, "no column '2'"),
        ("sample", {"x": "DUP"}, "2 columns named"),
        ("sample", {"y": "age"}, "Leave out y="),
        ("sample", {"group": "g"}, "Leave out group="),
        ("sample", {"sheet": "a"}, "Leave out sheet="),
        ("sample", {"decimal": ";"}, "point or comma"),
        ("pairs", {"x": "age"}, "need x= and y="),
        ("pairs", {"x": "age", "y": "AGE"}, "different columns"),
        ("pairs", {"x": "age", "y": "score", "group": "g"}, "Leave out group="),
        ("groups", {"x": "age"}, "need x= and group="),
        ("groups", {"x": "age", "y": "score", "group": "g"}, "not both"),
        ("groups", {"x": "age", "group": "g"}, "found 3.*'c' from row 4"),
    ],
)
def test_keys_that_do_not_fit(read, layout, keys, message):
    with pytest.raises(StudyError, match=message):
        read("g,score,age,Dup,dup\na,1,2,3,4\nb,1,2,3,4\nc,1,2,3,4", layout, **keys)


def test_an_example_is_used_only_without_a_file_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("ratings", "ratings.csv"):
        columns = read_columns(name, "sample")
        assert columns.arrays[0].mean() == pytest.approx(18.6)
        assert "example" in columns.notes[0]
    (tmp_path / "ratings.csv").write_text("1\n2")
    assert lists(read_columns("ratings.csv", "sample")) == [[1, 2]]


def test_paths_that_are_no_files(tmp_path):
    for path, message in [
        (tmp_path, "folder"),
        ("seatle", "Did you mean seattle"),
        ("a" * 999, "Cannot read|no file"),  # Python 3.14 takes it for absent
    ]:
        with pytest.raises(StudyError, match=message):
            read_columns(path, "sample")


def test_standard_input_and_its_limit(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("1 2 3".encode("utf-16"))))
    assert lists(read_columns("-", "sample")) == [[1, 2, 3]]
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"1 2 3")))
    monkeypatch.setattr(limits, "DATA_FILE_BYTES", 4)
    with pytest.raises(StudyError, match="limit"):
        read_columns("-", "sample")


@pytest.mark.parametrize("limit", ["N", "DATA_FILE_BYTES"])
@pytest.mark.parametrize("text", ["x\n1\n2\n3\n4", "1 2 3 4"])
def test_limits(read, monkeypatch, limit, text):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(StudyError, match="limit"):
        read(text)


def test_accents_stored_apart_match_composed_ones(read):
    assert read("g,x\nne\u0301,1\nb,2\nné,3", "groups", group="g").names == ("né", "b")


@pytest.mark.parametrize("rows", ["1,\n2,", ",1\n,2", "1,\n,2"])
def test_with_no_complete_pair_neither_column_alone_is_blamed(read, rows):
    with pytest.raises(StudyError, match="no row with a value for both 'a' and 'b'"):
        read(f"a,b\n{rows}", "pairs", x="a", y="b")
