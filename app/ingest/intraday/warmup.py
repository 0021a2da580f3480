"""The tick kernels and the New York calendar are loaded before the first upload needs them."""

import io
from dataclasses import fields

from app.ingest.intraday.file import read_tick_file
from app.ingest.intraday.simulated import write_simulated_ticks
from app.ingest.options import ReadLimits, TickOptions
from app.ingest.sniff.sources import Source
from app.quant.ticks.covariances import path_covariances
from app.quant.ticks.simulate import TickProcess

_ROOM = 2**30


def warm_up() -> None:
    path_covariances([[None]])
    file = io.BytesIO()
    write_simulated_ticks(file.write, TickProcess(trades_per_day=500, dirty_share=0.1), days=1)
    file.write(file.getvalue().splitlines(keepends=True)[-200] * 2)
    read_tick_file(Source(file, None, ReadLimits(*[_ROOM] * len(fields(ReadLimits)))), TickOptions())
