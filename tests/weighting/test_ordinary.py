import numpy as np
from numpy.testing import assert_allclose

from lora.weighting.ordinary import ordinary_fits
from lora.weighting.weights import fit_weights


def test_many_fits_at_once_equal_each_by_itself_and_leave_the_special_cases():
    rng = np.random.default_rng(0)
    truth = rng.gamma(1, 1, (12, 1, 90))
    flows = truth * rng.uniform(0.5, 2, (12, 3, 1)) + rng.normal(0, 0.3, (12, 3, 90))
    observed = np.where(rng.random((12, 90)) < 0.2, np.nan, truth[:, 0])
    flows[0, 1], flows[1, 1], flows[2, 1], flows[3, 1, :9] = flows[0, 0], 1.0, -1.0, np.nan
    observed[4, 25:] = observed[5] = np.nan
    fits = ordinary_fits(flows, observed, np.ones(3, bool), 10)
    assert fits[:6] == [None] * 6 and any(fit.alpha > 1 for fit in fits[6:])
    for fit, own, record in zip(fits[6:], flows[6:], observed[6:], strict=True):
        expected = fit_weights(own.T, record)
        for name in ("weights", "bias_ratios", "beta", "error_variance"):
            assert_allclose(getattr(fit, name), getattr(expected, name), rtol=1e-9)
