import pytest

from ecgai.errors import ConfigError
from ecgai.io.yaml_files import load_yaml, parse_yaml
from tests.io.builders import saved


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[("1e-5", 1e-5), ("1E3", 1000.0), ("-.5", -0.5), ("10", 10), ("10_000", 10_000)],
        *[
            ("010", "010"),
            ("1:30", "1:30"),
            ("2020_01", "2020_01"),
            (r"C:\new\table.csv", r"C:\new\table.csv"),
        ],
        *[("yes", True), ("null", None), ("", None), ("[I, 2e-1]", ["I", 0.2])],
    ],
)
def test_values_mean_what_they_look_like(text, value):
    assert parse_yaml(text) == value
    assert type(parse_yaml(text)) is type(value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings_line_ends_and_merges(encoding, tmp_path):
    text = "a: &a\r\n\xa0\xa0site: Zürich\t\r\n  rate: 1e-5\r\nb:\r\n  <<: *a\r\n  rate: 2\r\n"
    expected = {"a": {"site": "Zürich", "rate": 1e-5}, "b": {"site": "Zürich", "rate": 2}}
    assert load_yaml(saved(tmp_path / "run.yaml", text, encoding)) == expected


LAUGHS = "k0: &k0 [x, x]\n" + "".join(f"k{n}: &k{n} [*k{n - 1}, *k{n - 1}]\n" for n in range(1, 40))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param("a:\n  b: 1\n  b: 2\n", "line 3: the key 'b' is given twice", id="duplicate"),
        pytest.param("a:\n\tb: 1\n", "line 2: .*tab", id="tab"),
        pytest.param('a: "C:\\data"\n', "single quotes", id="bad escape"),
        pytest.param('a: "C:\\new\\table"\n', "single quotes", id="valid escape"),
        pytest.param("a: “text”\n", "curly", id="curly quotes"),
        pytest.param("- 1\n", "key: value", id="list"),
        pytest.param("a: 2020-13-45\n", "not valid", id="date"),
        pytest.param("a: !!python/name:os.getcwd\n", "constructor", id="python tag"),
        pytest.param("a: &a [*a]\n", "nested", id="cycle"),
        pytest.param("a: " + "[" * 5000, "nested", id="deep"),
        pytest.param(LAUGHS, "values", id="aliases"),
        pytest.param("#" * 2**21, "at most", id="large"),
    ],
)
def test_bad_yaml_is_refused_with_file_and_cause(text, cause, tmp_path):
    with pytest.raises(ConfigError, match=rf"run\.yaml.*{cause}"):
        load_yaml(saved(tmp_path / "run.yaml", text))


def test_a_missing_file(tmp_path):
    with pytest.raises(ConfigError, match="no such file"):
        load_yaml(tmp_path / "run.yaml")
