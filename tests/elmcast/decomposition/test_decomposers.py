import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elmcast.decomposition.base import Whole
from elmcast.decomposition.eemd import Eemd
from elmcast.decomposition.wavelets import Wavelets
from elmcast.errors import InputError

STEPS = np.arange(672)
FAST, SLOW = np.sin(2 * np.pi * STEPS / 8), 3 * np.sin(2 * np.pi * STEPS / 96)


@pytest.mark.parametrize("decomposer", [Whole(), Wavelets("db4", 6), Wavelets("db5", 5), Eemd(trials=3)])
@given(seed=st.integers(0, 1000), length=st.integers(672, 700), size=st.sampled_from([0, 1, 17_500]))
def test_named_components_add_up_to_the_series(decomposer, seed, length, size):
    series = size * np.random.default_rng(seed).standard_t(2, length) - 5
    series.flags.writeable = False
    parts = decomposer.split(series)
    assert parts.shape == (len(decomposer.names), length)
    np.testing.assert_allclose(parts.sum(axis=0), series, atol=1e-9 * max(size, 1) * length)


def test_haar_approximation_is_the_mean_of_each_pair():
    smooth, detail = Wavelets("haar", 1).split(np.array([1.0, 3, 10, 4]))
    np.testing.assert_allclose(smooth, [2, 2, 7, 7])
    np.testing.assert_allclose(detail, [-1, 1, 3, -3])


@given(seed=st.integers(0, 1000), length=st.integers(6, 200))
def test_compiled_eemd_gives_pyemds_imfs_from_the_same_noise(seed, length):
    series = np.random.default_rng(seed).normal(size=length).cumsum()
    ours, theirs = (Eemd(6, 1, engine=engine, seed=seed).split(series) for engine in ("numba", "pyemd"))
    np.testing.assert_allclose(ours, theirs, atol=1e-8)


def test_sifting_separates_two_tones():
    fast, rest = Eemd(modes=1, trials=1, noise=0).split(FAST + SLOW)
    np.testing.assert_allclose(fast[24:-24], FAST[24:-24], atol=0.05)
    np.testing.assert_allclose(rest[24:-24], SLOW[24:-24], atol=0.05)


def test_plateaus_are_extrema_and_trends_have_no_imfs():
    square = np.tile([1.0, 1, 1, -1, -1, -1], 20)
    np.testing.assert_allclose(Eemd(1, 1, noise=0).split(square + 7)[0], square, atol=1e-9)
    for trend in (np.arange(50.0), np.ones(50), np.ones(1)):
        assert not Eemd(trials=1, noise=0).split(trend)[:-1].any()


def test_the_seed_alone_decides_the_noise():
    first, again, other = (Eemd(trials=4, seed=seed).split(FAST + SLOW) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_unusable_settings_and_series_are_refused():
    with pytest.raises(InputError, match="numba or pyemd"):
        Eemd(engine="other")
    with pytest.raises(InputError, match="at least one"):
        Eemd(trials=0)
    with pytest.raises(InputError, match="finite"):
        Eemd().split(np.array([1, np.nan, 2]))
