import json
import pickle

import pytest

from mapctl.errors import UsageError
from mapctl.files.text.yaml_text import read_mapping


def read(tmp_path, content):
    path = tmp_path / "night.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_mapping(path)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001),
        ("-2.5E+2", -250.0),
        ("12", 12),
        ("True", True),
        ("", None),
        ("'12'", "12"),
        ("[a, 2]", ["a", 2]),
        *[
            (text, text)
            for text in ("no", "010", "1:30", "1,5", "1_000", "0x1F", "2024-03-01", "1%", ".inf")
        ],
        ("motion:length=15,angle=30", "motion:length=15,angle=30"),
    ],
)
def test_only_a_plain_number_or_truth_stops_being_text(tmp_path, text, value):
    found = read(tmp_path, f"key: {text}\n")["key"].value
    assert found == value and isinstance(found, type(value))


def test_a_number_can_still_be_had_as_it_was_written(tmp_path):
    value = pickle.loads(pickle.dumps(read(tmp_path, "output: 2024.10")["output"].value))
    assert (value, str(value), json.dumps(value)) == (2024.1, "2024.10", "2024.1")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_keys_have_their_lines_in_any_encoding(tmp_path, encoding):
    text = "# Nächte\r\n\r\npsf:\tnone\t\r\nrestore:\r\n  strength: 2\r\n"
    text = text if encoding == "cp1252" else text.replace(" ", "\xa0")
    expected = {"psf": ("none", 3), "restore": ({"strength": (2, 5)}, 4)}
    assert read(tmp_path, text.encode(encoding)) == expected


def test_json_has_lines_too(tmp_path):
    text = json.dumps({"a": ['x": ', {"b": 1e-7}], "c": "🌙"}, indent="\t")
    assert read(tmp_path, text) == {"a": (['x": ', {"b": (1e-7, 5)}], 2), "c": ("🌙", 8)}


def test_an_empty_file_has_no_keys_and_a_merge_yields_to_the_mappings_own(tmp_path):
    assert read(tmp_path, "# nothing\n---\n") == {}
    merged = read(tmp_path, "a: &base {x: 1, y: 2}\nb:\n  <<: *base\n  y: 3\n")["b"].value
    assert merged == {"x": (1, 1), "y": (3, 4)}


MULTIPLYING = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(9)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("psf: a\nnoise: 1\npsf: b\n", ":3: duplicate key 'psf', also on line 1"),
        ('{"psf": 1,\n"psf": 2}', ":2: duplicate key 'psf'"),
        ("a: !!python/name:math.pi\n", ":1: the tag .* is not allowed"),
        ("a:\n\tb: 1\n", ":2: .*spaces, not tabs"),
        ("a: 1\nb: 'open\nc: 2\n", ":2: not valid YAML"),
        ('a: "C:\\scans"\n', ":1: .*single quotes"),
        ("include: *.tif\n", ":1: .*[Qq]uote"),
        ("- a\n", ":1: expected 'key: value'"),
        ("psf:none\n", ":1: .*a space after the colon"),
        ("a: 1\n---\nb: 2\n", ":3: a second document"),
        ("a: 1\noutput: café".encode("cp1252"), ":2: .*Save the file as UTF-8"),
        ("a: &a [*a]\n", ":1: .*alias"),
        ("a: " + "[" * 5000, ":1: nested over 16 deep"),
        ('{"a": ' + "[" * 5000, ":1: nested over 16 deep"),
        (MULTIPLYING, r":\d: over 20,000 values"),
        ("#" * (2**20 + 1), ":1: over 1 MB"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_fault_is_one_line_with_its_line_number(tmp_path, text, message):
    with pytest.raises(UsageError, match="night.yaml" + message) as caught:
        read(tmp_path, text)
    assert "\n" not in str(caught.value)
