import pytest

from mapctl.errors import UsageError
from mapctl.settings.merge import option_named, read_value, settings_for
from mapctl.settings.spec import is_psf_file
from mapctl.settings.table import OPTIONS, Settings

PSF = {"psf": "none"}


def test_flags_beat_the_config_and_the_config_beats_the_defaults():
    settings = settings_for("restore", PSF | {"strength": "2"}, {"strength": 3.0, "preset": "fast"})
    assert (settings.strength, settings.preset, settings.noise) == (2, "fast", "auto")


def test_an_option_of_another_method_is_an_error_as_a_flag_and_passed_over_in_a_config():
    with pytest.raises(UsageError, match="--preset does not apply to --method wiener"):
        settings_for("restore", PSF | {"method": "wiener", "preset": "fast"})
    settings = settings_for("restore", PSF | {"method": "wiener"}, {"preset": "fast", "seed": 4})
    assert "preset" not in settings.as_config("restore")
    assert settings.seed == 0


def test_one_config_gives_each_command_its_own_boundary():
    config = {"psf": ("none",), "boundary": "valid"}
    assert settings_for("degrade", {}, config).boundary == "valid"
    assert settings_for("restore", {}, config).boundary == "unknown"
    assert settings_for("degrade", PSF).boundary == "reflect"


def test_each_solver_has_its_own_default_prior():
    assert settings_for("restore", PSF).chosen == ("map", "newton", "learned")
    assert settings_for("restore", PSF | {"solver": "hunt"}).prior == "gaussian"
    assert settings_for("restore", PSF | {"section": 8}).chosen == ("map", "trussell", "gaussian")


@pytest.mark.parametrize(
    ("command", "flags", "message"),
    [
        ("restore", {}, "--psf is missing"),
        ("degrade", {"psf": "auto"}, "auto works only in restore"),
        ("degrade", PSF | {"noise": 1, "snr": 20}, "Give one of them"),
        ("restore", PSF | {"solver": "hunt", "prior": "tv"}, "gaussian alone"),
        ("restore", PSF | {"model": "disk"}, "--psf auto"),
        ("restore", PSF | {"recentre": "always"}, "from a file"),
        ("restore", PSF | {"strength": "1,5"}, "decimal point"),
        ("restore", PSF | {"strength": "inf"}, "finite"),
        ("restore", PSF | {"iterations": 2.5}, "whole number"),
        ("restore", PSF | {"region": "1,2,3"}, "X,Y,W,H"),
        ("restore", PSF | {"method": "wiener", "seed": 1}, "not an option of restore"),
    ],
)
def test_a_contradiction_or_a_bad_value_is_explained(command, flags, message):
    with pytest.raises(UsageError, match=message):
        settings_for(command, flags)


def test_a_misspelt_key_gets_a_suggestion():
    with pytest.raises(
        UsageError, match=r"night\.yaml:4: unknown key 'metod'\. Did you mean 'method'"
    ):
        option_named("metod", "night.yaml:4")


def test_every_default_reads_back_as_itself():
    defaults = {name: getattr(Settings(), name) for name in OPTIONS}
    given = {name: value for name, value in defaults.items() if value is not None}
    assert {name: read_value(name, value) for name, value in given.items()} == given


def test_only_file_names_are_moved():
    flags = {"psf": ["r.txt", "disk:radius=2", "b.txt"], "response": "curve:a.csv", "mask": "m.png"}
    moved = settings_for("restore", flags).with_paths(lambda path: f"up/{path}")
    assert moved.psf == ("up/r.txt", "disk:radius=2", "up/b.txt")
    assert (moved.response, moved.mask) == ("curve:up/a.csv", "up/m.png")


@pytest.mark.parametrize("text", ["disk.png", "psfs/box", "C:\\psf.txt", "run:a=1.tif"])
def test_a_file_is_not_taken_for_a_shape(text):
    assert is_psf_file(text)
