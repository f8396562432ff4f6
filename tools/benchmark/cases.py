"""Which cases there are. A case's name is its seed, so adding one changes no other."""

import hashlib
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tools.benchmark.scenes.catalogue import HALVES, SCENES, Scene

_PICTURES = "photograph facade texture face print night"
KINDS = {
    "scene": (*_PICTURES.split(), "stars", "galaxy", "stack", "added"),
    "blur": ("sharp", "mild", "long", "wide", "varying"),
    "noise": ("white", "photon", "coarse"),
    "processing": ("plain", "film", "phone", "jpeg"),
    "psf": ("told", "wrong", "unknown"),
}


@dataclass(frozen=True)
class Case:
    scene: Scene
    blur: str
    noise: str
    processing: str
    psf: str
    side: int  # of the frame, in pixels
    number: int = 1  # among cases that are otherwise alike

    @property
    def name(self) -> str:
        kinds = (self.blur, self.noise, self.processing, self.psf)
        return ".".join((self.scene.name, *kinds, str(self.side), str(self.number)))

    @property
    def kinds(self) -> dict[str, str]:
        kinds = (self.scene.kind, self.blur, self.noise, self.processing, self.psf)
        return dict(zip(KINDS, kinds, strict=True))

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.name.encode(errors="backslashreplace")).hexdigest()[:8]

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(int(self.digest, 16))


@dataclass(frozen=True)
class _Series:
    """A case for each scene kind and blur, `times` over. Scenes and noises take turns."""

    scenes: str
    blurs: str
    noises: str
    processing: str
    psf: str
    side: int
    times: int = 1


# A row's place decides which scenes it gets, so add new rows at the end.
_PLAN = (
    _Series(_PICTURES, "mild long", "white photon coarse", "plain", "told", 224, times=3),
    _Series(_PICTURES, "mild long", "white photon coarse", "plain", "wrong", 224),
    _Series(_PICTURES, "mild long", "white photon", "jpeg", "told", 224),
    _Series(_PICTURES, "long", "photon white", "jpeg", "wrong", 224),
    _Series(_PICTURES, "mild long", "white coarse", "film", "told", 224),
    _Series(_PICTURES, "varying", "white photon coarse", "plain", "told", 256),
    _Series("facade texture print", "sharp", "white", "plain", "wrong", 192),
    _Series(_PICTURES, "wide", "white white coarse", "plain", "told", 512),
    _Series(_PICTURES, "mild", "photon coarse", "phone", "told", 256),
    _Series("photograph facade print", "wide", "coarse", "phone", "told", 1024),
    _Series(_PICTURES, "mild", "white white photon coarse", "plain", "unknown", 256),
    _Series(_PICTURES, "long", "white white photon coarse", "plain", "unknown", 320, times=2),
    _Series(_PICTURES, "long", "photon white", "jpeg", "unknown", 320),
    _Series("photograph face", "mild", "coarse white", "film", "unknown", 256),
    _Series(_PICTURES, "sharp", "white", "plain", "unknown", 256),
    _Series("photograph facade texture print", "sharp", "photon", "jpeg", "unknown", 256),
    _Series("facade", "sharp", "white", "plain", "unknown", 512, times=2),
    _Series(_PICTURES, "varying", "white", "plain", "unknown", 384),
    _Series("photograph facade texture", "varying", "photon", "jpeg", "unknown", 384),
    _Series("photograph face print", "wide", "coarse", "phone", "unknown", 1024),
    _Series("stars", "mild", "photon", "plain", "told", 192, times=4),
    _Series("stars", "mild", "photon", "plain", "wrong", 192, times=2),
    _Series("stars", "mild", "photon", "plain", "unknown", 256, times=6),
    _Series("stars", "varying", "photon", "plain", "told", 256),
    _Series("stars", "varying", "photon", "plain", "unknown", 384, times=2),
    _Series("stack", "mild wide", "photon", "plain", "told", 64, times=4),
    _Series("stack", "mild wide", "photon", "plain", "wrong", 64, times=2),
    _Series("photograph face night", "long", "coarse photon", "phone", "unknown", 384),
    _Series("galaxy", "mild", "photon", "plain", "unknown", 288, times=10),
)
_FOR_EACH_ADDED = (
    ("mild", "white", "plain", "told", 256),
    ("long", "coarse", "plain", "told", 256),
    ("long", "photon", "jpeg", "wrong", 256),
    ("long", "white", "plain", "unknown", 384),
    ("long", "coarse", "phone", "unknown", 384),
    ("wide", "photon", "phone", "told", 512),
    ("sharp", "white", "plain", "unknown", 256),
    ("varying", "white", "plain", "unknown", 384),
)


def _half(half: str) -> Iterator[Case]:
    seen: Counter[tuple[object, ...]] = Counter()
    for row, series in enumerate(_PLAN):
        noises = series.noises.split()
        for time, (i, blur), (j, kind) in itertools.product(
            range(series.times), enumerate(series.blurs.split()), enumerate(series.scenes.split())
        ):
            noise = noises[(time + i + j) % len(noises)]
            scenes = [scene for scene in SCENES if (scene.kind, scene.half) == (kind, half)]
            scene = scenes[(row + time + i + j) % len(scenes)]
            parts = (scene, blur, noise, series.processing, series.psf, series.side)
            seen[parts] += 1
            yield Case(*parts, seen[parts])


def all_cases(added: Iterable[Scene] = ()) -> list[Case]:
    built_in = [case for half in HALVES for case in _half(half)]
    return built_in + [Case(scene, *parts) for scene in added for parts in _FOR_EACH_ADDED]


def selected(cases: Iterable[Case], half: str | None, kinds: Sequence[str]) -> list[Case]:
    """Kinds of one facet are alternatives, and kinds of different facets must all hold."""
    wanted = {facet: set(kinds) & set(names) for facet, names in KINDS.items()}
    return [
        case
        for case in cases
        if half in (None, case.scene.half)
        and all(kind in wanted[facet] or not wanted[facet] for facet, kind in case.kinds.items())
    ]
