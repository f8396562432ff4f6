"""The papers' solvers and their options, as a user meets them."""

import numpy as np
import pytest

import mapctl
from mapctl.bench.running import restored
from mapctl.errors import ImageError, UsageError
from mapctl.methods.gaussian.loop import iterate
from mapctl.methods.gaussian.stopping import Rule
from mapctl.model.psf import as_text
from tests.methods.gaussian.posteriors import SHAKE, SOLVERS, gain, shaken, sharp, tiny

every_solver = pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)
STEPPED = {name: options for name, options in SOLVERS.items() if name != "newton"}


def run(observed=None, **options):
    return restored(shaken() if observed is None else observed, psf=as_text(SHAKE), **options)


def roughness(picture):
    return np.diff(picture).std()


@every_solver
def test_only_the_psf_is_needed_and_strength_smooths(solver):
    result, outcome = run(**solver)
    assert gain(result) > 2
    assert not any("diverged" in text for text in outcome.warnings)
    assert roughness(run(strength=2, **solver)[0]) < roughness(result)


@every_solver
def test_iterations_is_a_cap(solver):
    _, outcome = run(iterations=1, **solver)
    assert (len(outcome.history), outcome.stop) == (1, "iterations")


@every_solver
@pytest.mark.parametrize("boundary", ["reflect", "dark", "periodic"])
def test_a_stated_boundary_is_used(solver, boundary):
    truth = sharp()[:37, :41]
    observed = mapctl.degrade(truth, SHAKE, noise=2.55, boundary=boundary)
    result = mapctl.restore(observed, SHAKE, boundary=boundary, noise=2.55, **solver)
    assert gain(result, observed, truth) > 2
    assert not np.allclose(result, mapctl.restore(observed, SHAKE, noise=2.55, **solver), atol=1)


@every_solver
@pytest.mark.parametrize(
    "model",
    [
        {"response": "log:gamma=1,i0=5", "noise": 0.005},
        {"response": "log:gamma=-1,i0=500", "noise": "grain:k=0.005,p=0.5"},
        {"noise": "poisson:gain=0.05,read=0"},
    ],
)
def test_curves_and_noise_that_follows_the_signal_are_restored(solver, model):
    truth = sharp(32)
    observed = mapctl.degrade(truth, SHAKE, scene="intensity", **model)
    before = mapctl.degrade(truth, SHAKE)
    assert (
        gain(mapctl.restore(observed, SHAKE, scene="intensity", **model, **solver), before, truth)
        > 1
    )


@every_solver
def test_colour_with_missing_pixels_and_a_psf_for_each_channel_is_restored(solver):
    truth = np.dstack([sharp(40, seed) for seed in (1, 2, 3)])
    psfs = [SHAKE, SHAKE.T, SHAKE[::-1]]
    observed = mapctl.degrade(truth, psfs, noise=2.55)
    mask = np.random.default_rng(0).random(truth.shape[:2]) < 0.03
    spoilt = np.where(mask[..., None], 0, observed)
    assert gain(mapctl.restore(spoilt, psfs, mask=mask, **solver), observed, truth) > 1.5


@every_solver
def test_a_blank_channel_does_not_hold_the_others_back(solver):
    blank = np.full((64, 64), 7, np.float32)
    result = mapctl.restore(np.dstack([shaken(), blank, blank]), SHAKE, **solver)
    assert gain(result[..., 0]) > 1.5
    np.testing.assert_allclose(result[..., 1], 7, atol=0.01)


@every_solver
def test_the_units_do_not_matter(solver):
    observed = shaken(32)
    plain = mapctl.restore(observed, SHAKE, **solver)
    np.testing.assert_allclose(
        mapctl.restore(observed * 1e-9, SHAKE, **solver) * 1e9, plain, atol=0.3
    )


@every_solver
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("shape", [(1, 9), (3, 2)])
def test_a_tiny_image_with_no_blur_or_noise_is_unchanged(solver, shape):
    observed = np.random.default_rng(0).uniform(0, 100, shape)
    result = mapctl.restore(observed, "none", noise=0, **solver)
    np.testing.assert_allclose(result, observed, atol=0.5)


@pytest.mark.parametrize(
    "options", [*SOLVERS.values(), {"solver": "picard", "prior_variance": "updated"}]
)
def test_tiles_agree_with_an_untiled_run(options):
    observed = np.hstack([shaken(64, seed)[:20] for seed in (1, 2, 3, 4)])
    whole, _ = run(observed, **options)
    tiled, outcome = run(observed, tile=96, **options)
    assert outcome.tiles > 1
    assert np.sqrt(np.mean((tiled - whole) ** 2)) < 0.15


def test_a_large_image_takes_the_count_of_its_samples():
    truth = np.pad(sharp(), ((0, 200), (0, 1500)), "symmetric")
    observed = mapctl.degrade(truth, "box:size=3", noise=2.55)
    result, outcome = restored(observed, psf="box:size=3", solver="picard", noise=2.55)
    assert outcome.tiles > 1
    assert outcome.stop == "noise level"
    assert 0.7 < outcome.residual.ratio < 1.05
    assert gain(result, observed, truth) > 1


@pytest.mark.parametrize("solver", STEPPED.values(), ids=STEPPED)
@pytest.mark.parametrize(("step", "iterations"), [(30, None), (1e30, None), (1e4, 1)])
def test_too_long_a_step_is_shortened_with_a_warning(solver, step, iterations):
    result, outcome = run(noise=2.55, step=step, iterations=iterations, **solver)
    assert any("diverged" in text for text in outcome.warnings)
    assert gain(result) > (0.5 if iterations else 2)


def test_divergence_that_no_step_cures_is_an_error():
    posterior, scene, _ = tiny()

    def attempt(step):
        return (posterior.at(scene * 10.0**k) for k in range(9)), lambda fit, change: None

    with pytest.raises(ImageError, match="diverges"):
        iterate(attempt, posterior.blur, 1.0, None, 8)


def test_hunts_step_is_in_the_users_units():
    result, outcome = run(solver="hunt", noise=2.55, prior_variance=100, iterations=3)
    step = outcome.estimated["method"]["step"]
    assert step == pytest.approx(1.8 / (1 / 2.55**2 + 1 / 100), rel=1e-3)
    again, _ = run(solver="hunt", noise=2.55, prior_variance=100, iterations=3, step=step)
    np.testing.assert_allclose(again, result, atol=1e-3)


def test_trussells_weight_adds_the_variances_in_the_curves_units():
    light = sharp(32)
    model = {"response": "log:gamma=1", "scene": "intensity", "noise": 0.02, "iterations": 1}
    options = {"solver": "trussell", "prior_mean": "average", "prior_variance": 0.0012}
    result, _ = restored(np.log10(light), psf="none", **model, **options)
    np.testing.assert_allclose(result, light - 0.25 * (light - light.mean()), rtol=1e-3)


def test_trussell_stops_as_soon_as_the_residual_reaches_the_noise():
    _, outcome = run(solver="trussell", noise=2.55)
    assert outcome.stop == "noise level"
    assert outcome.history[-1]["residual"] <= 2.55 < outcome.history[-2]["residual"]


def test_each_stop_ends_at_its_own_time():
    def count(stop):
        return len(run(solver="trussell", noise=2.55, stop=stop, iterations=200)[1].history)

    counts = [count(stop) for stop in ("cappellini", "noise", 0.03, "gradient", "iterations")]
    assert counts == sorted(set(counts))
    assert counts[-1] == 200


def test_cappellinis_rule_allows_a_tenth_more_or_a_fall_under_a_half():
    rule = Rule("cappellini", 100)
    rule(np.array([200, 200, 200, 200.0]), None)
    reasons = rule(np.array([109, 111, 199.4, 199.6]), None)
    assert reasons["noise level"].tolist() == [True, False, False, False]
    assert reasons["stalled"].tolist() == [False, False, False, True]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_tight_prior_gives_back_its_mean():
    def mean(value):
        return mapctl.restore(
            shaken(), SHAKE, prior="gaussian", prior_mean=value, prior_variance=1e-4
        )

    observed, smooth, average, given = map(mean, ("observed", "smoothed", "average", sharp()))
    np.testing.assert_allclose(observed, shaken(), atol=0.01)
    np.testing.assert_allclose(average, shaken().mean(), atol=0.01)
    np.testing.assert_allclose(given, sharp(), atol=0.01)
    assert roughness(smooth) < 0.9 * roughness(shaken())


@pytest.mark.parametrize("solver", ["newton", "hunt", "trussell", "picard"])
def test_each_prior_variance_gives_its_own_restoration(solver):
    words = ("full", "image", "updated", "mean", 500)
    options = {"solver": solver, "prior": "gaussian", "prior_mean": "observed", "iterations": 40}
    # Solved to the end, a plain variance as wide as the image's lets much noise through.
    options["strength"] = 2 if solver == "newton" else 1
    gains = [gain(run(prior_variance=word, **options)[0]) for word in words]
    assert min(gains) > 0
    assert len(set(gains)) == len(words)


def test_a_start_from_a_method_is_a_start_from_its_picture():
    first = mapctl.restore(shaken(), SHAKE, method="wiener")
    named, given = (
        mapctl.restore(shaken(), SHAKE, solver="picard", start=s) for s in ("wiener", first)
    )
    np.testing.assert_allclose(named, given, atol=0.01)
    assert gain(named) > gain(run(solver="picard")[0])


def test_knowing_the_noises_colour_helps_hunt():
    rho, noise = 0.7, np.random.default_rng(0).normal(0, 4, (64, 64))
    for _ in range(2):
        for row in range(1, 64):
            noise[row] = rho * noise[row - 1] + np.sqrt(1 - rho**2) * noise[row]
        noise = noise.T
    observed = mapctl.degrade(sharp(), SHAKE) + noise
    white, coloured = (
        run(observed, solver="hunt", noise=4, noise_correlation=r)[0] for r in (0, rho)
    )
    assert gain(coloured, observed, sharp()) > gain(white, observed, sharp())
    assert "give --noise" in run(solver="hunt", noise_correlation=rho, iterations=1)[1].warnings[-1]


@pytest.mark.parametrize("option", ["prefilter", "postfilter"])
def test_a_filter_removes_what_lies_above_its_cutoff(option):
    def power(**options):
        result, _ = run(solver="trussell", iterations=3, **options)
        return np.sum(abs(np.fft.rfft(result * np.hanning(64))[:, 22:]) ** 2)

    assert power(**{option: 0.2}) < 0.01 * power()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"step": 1}, "does not apply"),
        ({"solver": "trussell", "noise_correlation": 0.5}, "does not apply"),
        ({"solver": "hunt", "section": 8}, "does not apply"),
        ({"solver": "hunt", "stop": "soon"}, "cappellini"),
        ({"solver": "hunt", "prior_variance": -1}, "updated"),
        ({"solver": "hunt", "start": "weiner"}, "weiner"),
    ],
)
def test_a_wrong_option_is_refused(options, words):
    with pytest.raises(UsageError, match=words):
        run(**options)
