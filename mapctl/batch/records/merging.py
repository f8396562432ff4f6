"""Give the warnings of a file's planes or volumes once each."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from mapctl.engine.outcome import Outcome


def merged_warnings(outcomes: Sequence[Outcome]) -> list[str]:
    """One line for each subject. Unless every part has the very same line, it is that of the first
    part that has one, and says which part that is."""
    alike = defaultdict[tuple[str, int], dict[int, str]](dict)
    for number, outcome in enumerate(outcomes, 1):
        seen = Counter[str]()
        for text in dict.fromkeys(outcome.warnings):
            seen[subject := _subject(text)] += 1
            alike[subject, seen[subject]][number] = text
    return [_merged(texts, outcomes) for texts in alike.values()]


def _subject(text: str) -> str:
    """Its first clause, without the figures."""
    return re.sub(r"[-+]?\d[\d.,e+-]*", "", re.split(r"[.:] ", text)[0])


def _merged(texts: dict[int, str], outcomes: Sequence[Outcome]) -> str:
    (first, text), count = next(iter(texts.items())), len(outcomes)
    if list(texts.values()) == [text] * count:
        return text
    part = "volume" if outcomes[0].psf.ndim == 4 else "plane"
    others = f", and likewise in {len(texts) - 1} more" * (len(texts) > 1)
    return f"in {part} {first} of {count}{others}: {text}"
