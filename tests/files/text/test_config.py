import json
import os
import subprocess
import sys

import pytest

from mapctl.errors import UsageError
from mapctl.files.text.config import EarlierRun, read_config


@pytest.fixture
def read(tmp_path):
    def call(text):
        (tmp_path / "night.yaml").write_text(text)
        return read_config(tmp_path / "night.yaml")

    return call


def test_values_are_read_as_flags_are(read):
    text = (
        "version: 1\nstrength: 1e-1\nmax_pixels: 5\nmemory: 1G\nrecursive: yes\ntile:\nformat: JPG"
    )
    expected = {"strength": 0.1, "max_pixels": 5, "memory": 2**30, "recursive": True}
    assert read(text).values == expected | {"format": "jpeg"}


def test_paths_are_relative_to_the_config_and_words_are_left_alone(read, tmp_path):
    text = (
        "psf: [a.txt, 'disk:radius=2']\nresponse: curve:c.csv\noutput: out/\nreport: '-'\nmask: /m"
    )
    assert read(text).values == {
        "psf": (f"{tmp_path}/a.txt", "disk:radius=2"),
        "response": f"curve:{tmp_path}/c.csv",
        "output": f"{tmp_path}/out/",
        "report": "-",
        "mask": "/m",
    }


def test_a_tilde_is_the_home_folder(read, monkeypatch):
    monkeypatch.setenv("HOME", "/home/someone")
    assert read("mask: ~/dust.png").values == {"mask": "/home/someone/dust.png"}


@pytest.mark.parametrize("text", ["no-sidecar: true", "sidecar: false", "--no-sidecar: on"])
def test_a_switch_may_be_written_either_way(read, text):
    assert read(text).values == {"sidecar": False}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "psf: none\n\n\nmetod: map",
            r"night.yaml:4: unknown key 'metod'. Did you mean 'method'\?",
        ),
        ("dry-run: true\ndry_run: true", "night.yaml:2: duplicate key 'dry-run', also on line 1"),
        ("sidecar: true\nno-sidecar: true", "night.yaml:2: duplicate key"),
        ("\njobs: many", "night.yaml:2: jobs: expected a number"),
        ("shard: 0/4", "night.yaml:1: shard: expected I/N"),
        ("psf:\n  disk: 4", "night.yaml:1: psf takes a plain value"),
        ("future: 1\nversion: 2", "night.yaml:2: this config is of version 2.*Upgrade"),
        ("version: one", "night.yaml:1: the version is a whole number"),
        ('{"schema": 2, "settings": {}}', "version 2.*Upgrade"),
        ('{"schema": 1}', "no settings"),
    ],
)
def test_a_fault_is_named_with_its_line(read, text, message):
    with pytest.raises(UsageError, match=message):
        read(text)


def test_a_sidecar_gives_its_settings_and_its_run(read):
    sidecar = {"schema": 1, "command": "restore", "input": "/a", "output": "/b", "name": None}
    config = read(json.dumps(sidecar | {"settings": {"psf": ["none"], "mask": None}, "new": 1}))
    assert config.values == {"psf": ("none",)}
    assert config.earlier == EarlierRun("restore", "/a", "/b", None, None, None, None)


def test_markdown_fences_are_passed_over_and_keep_the_lines_numbers(tmp_path):
    path = tmp_path / "c.yaml"
    path.write_text("```yaml\nstrength: 2\n```\n")
    assert read_config(path).values == {"strength": 2}
    path.write_text("```\nstrenght: 2\n```\n")
    with pytest.raises(UsageError, match=r"c\.yaml:2: "):
        read_config(path)


def test_a_name_with_accents_works_under_an_ascii_locale(tmp_path):
    (tmp_path / "c.yaml").write_text("output: résultats", "utf-8")
    code = (
        "import os, pathlib, sys; from mapctl.files.text.config import read_config\n"
        "os.mkdir(read_config(pathlib.Path(sys.argv[1])).values['output'])"
    )
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-c", code, tmp_path / "c.yaml"]
    subprocess.run(command, env=os.environ | locale, check=True)
    assert "résultats".encode() in os.listdir(bytes(tmp_path))  # noqa: PTH208
