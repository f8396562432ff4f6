from concurrent.futures import ThreadPoolExecutor

import pytest

from mapctl import progress


def test_stages_threads_and_loops_add_up_to_the_whole():
    heard = []

    def tile(whole):
        with progress.part(1 / 2, of=whole):
            list(progress.counted(range(2)))

    with progress.listening(lambda share, stage: heard.append((round(share, 6), stage))):
        with progress.stage("estimating", 0.2):
            progress.step(usual=8)
        with progress.stage("restoring", 0.5), ThreadPoolExecutor(1) as pool:
            list(pool.map(tile, [progress.current()] * 2))
    assert list(dict.fromkeys(heard)) == [
        (0, ""),
        *((share, "estimating") for share in (0, 0.05, 0.2)),
        *((share, "restoring") for share in (0.2, 0.3, 0.4, 0.5, 0.6)),
        (1, ""),
    ]


def test_a_listener_may_cancel_and_hears_nothing_afterwards():
    def cancel(share, _):
        if share:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), progress.listening(cancel):
        progress.step(usual=8)
    with progress.stage("restoring", 1):
        assert list(progress.counted("ab")) == ["a", "b"]
