import io

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from app.errors import InputError
from app.ingest.intraday.scanner import scanning
from app.ingest.intraday.simulated import write_simulated_ticks
from app.ingest.intraday.warmup import warm_up
from app.quant.ticks import medians, outliers, sampling
from app.quant.ticks.simulate import TickProcess
from tests.ingest.reading import measures, read_ticks, simulated_csv


def simulate(days, **process):
    file = io.BytesIO()
    truth = write_simulated_ticks(file.write, TickProcess(**process), days)
    return file.getvalue(), truth


def test_measures_of_noisy_dirty_ticks_recover_the_true_variance():
    content, truth = simulate(250, trades_per_day=3000, noise=2e-4, dirty_share=0.1)
    file = read_ticks(content)
    found = measures(file)
    assert found.index.tolist() == truth.dates.astype(str).tolist()
    assert np.mean(found.rk / truth.variance) == pytest.approx(1, abs=0.03)
    assert np.corrcoef(found.rk, truth.variance)[0, 1] > 0.7
    # Noise adds twice its variance to each of the 78 returns.
    assert np.mean((found.rv - 2 * 78 * 2e-4**2) / truth.variance) == pytest.approx(1, abs=0.03)
    assert found.return_open_close.to_numpy() == pytest.approx(truth.return_open_close, abs=0.003)
    assert all(file.symbols[0].removed().values())

    signature = np.mean([day.signature for _, day in file.symbols[0].measured()], axis=0)
    assert signature[0] > 3 * signature[-1]


def test_robust_measures_leave_jumps_out_and_the_default_filter_keeps_them():
    content, truth = simulate(200, noise=1e-5, jumps_per_day=0.3, jump_size=0.015)
    found = measures(read_ticks(content))
    assert found.rv.sum(skipna=False) == pytest.approx((truth.variance + truth.jump_variance).sum(), rel=0.05)
    assert found.medrv.sum(skipna=False) == pytest.approx(truth.variance.sum(), rel=0.1)
    assert found.jump_p.to_numpy()[truth.jump_variance > 2 * truth.variance].max() < 0.01
    assert np.mean(found.jump_p[truth.jump_variance == 0] >= 0.01) > 0.95


def test_the_seed_fixes_the_file():
    assert simulated_csv(seed=1) == simulated_csv(seed=1) != simulated_csv(seed=2)


def test_an_explosive_variance_is_refused():
    with pytest.raises(InputError, match=r"alpha1 \+ beta1 < 1"):
        TickProcess(alpha1=0.2, beta1=0.8)


def test_the_warm_up_compiles_what_a_trade_file_needs_with_one_signature_each():
    warm_up()
    assert all(kernel.signatures for kernel in (scanning.read_clocks, medians._run_medians, outliers._bnhls))
    for module in (scanning, medians, outliers, sampling):
        for kernel in vars(module).values():
            assert not isinstance(kernel, Dispatcher) or len(kernel.signatures) <= 1, kernel
