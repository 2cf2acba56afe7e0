import pytest

from fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_a_target_takes_its_seeds_whole_and_cut_short(name):
    target, accepted = TARGETS[name], 0
    for seed in target.seeds():
        try:
            target.run(seed)
            accepted += 1
        except target.allowed as error:
            pytest.fail(f"The seed {seed!r} is refused: {error}")
        for size in (0, 1, len(seed) // 2, len(seed) - 1):
            target(seed[:size])
    assert accepted
