"""`voldesk demo`: the service, with a simulated series and book, and their forecasts."""

import io
import os
import warnings
from typing import TYPE_CHECKING, Any

import typer

from app.cli.server.commands import Host, Port, configured
from voldesk.errors import Error, VoldeskWarning

if TYPE_CHECKING:
    import pandas as pd

cli = typer.Typer()

NAME = "demo"
DAYS = 750
MODEL = {"name": "realized-garch", "distribution": "t"}
BOOK_NAME = "demo-book"
BOOK = {"demo-utility": 800_000, "demo-bank": 500_000, "demo-miner": -400_000, "demo-tech": 300_000}


@cli.command()
def demo(host: Host = "127.0.0.1", port: Port = 8000) -> None:
    """Serve, load a simulated series `demo` and a small book, print their risk, and keep serving."""
    from app.cli.server.http import run_server

    # A line for every request would bury the forecast.
    os.environ.setdefault("VOLDESK_LOG_LEVEL", "warning")
    # The dashboard shows these.
    warnings.simplefilter("ignore", VoldeskWarning)
    with configured() as settings:
        run_server(settings, host, port, beside=_show_demo)


def _show_demo(url: str) -> None:
    from voldesk.client import Client

    with Client(url, key="", progress=False) as client:
        try:
            stored = client.list_series().index
            if NAME not in stored:
                typer.echo(f"Measuring {DAYS} days of simulated trades. The first start also compiles.")
                client.ticks(_simulated_ticks(), NAME, calendar="XNYS", units="percent")
            if not any(name in stored for name in BOOK):
                client.import_file(_simulated_closes(client.series(NAME)), calendar="XNYS", units="percent")
                for name in BOOK:
                    client.forecast(name, name, horizon=22, wait=False)
                client.portfolio(BOOK_NAME, {NAME: 1_000_000, **BOOK}, currency="USD", wait=False)
            fit = client.fit(NAME, MODEL, horizon=10)
            client.forecast(NAME, NAME, MODEL, horizon=22, wait=False)
            book = client.portfolio(BOOK_NAME).json if BOOK_NAME in client.list_portfolios().index else None
        except Error as error:
            typer.echo(f"The demo could not be loaded into {url}: {error.detail}", err=True)
        else:
            typer.echo(_describe(fit.json, book, url))


def _simulated_ticks() -> bytes:
    from app.ingest.intraday.simulated import write_simulated_ticks
    from app.quant.ticks.simulate import TickProcess

    file = io.BytesIO()
    process = TickProcess(trades_per_day=600, jumps_per_day=0.05, overnight_share=0.2, dirty_share=0.02)
    write_simulated_ticks(file.write, process, DAYS)
    return file.getvalue()


def _simulated_closes(market: "pd.DataFrame") -> "pd.DataFrame":
    """Each stock follows the demo's market, and has news of its own with fat tails."""
    import numpy as np
    import pandas as pd

    returns = market["return"].fillna(0).to_numpy()[:, None]
    news = np.random.default_rng(0).standard_t(5, (len(returns), len(BOOK))) * np.linspace(
        0.6, 1.2, len(BOOK)
    )
    logs = np.cumsum(returns * np.linspace(0.7, 1.4, len(BOOK)) + news, axis=0)
    return pd.DataFrame(100 * np.exp(logs / 100), market.index, list(BOOK)).round(2)


def _book_lines(book: Any) -> list[str]:
    """There are none if the user has deleted the book."""
    if book is None:
        return []
    risks = (
        f"  {risk['horizon']:2}-day VaR at {risk['level']:.0%}: {risk['var']:,.0f}, ES {risk['es']:,.0f}"
        for risk in book["forecast"]["risk"]
    )
    return [f"Risk of the simulated portfolio `{BOOK_NAME}`, in {book['currency']}:\n", *risks, ""]


def _describe(fit: Any, book: Any, url: str) -> str:
    forecast = fit["result"]["forecast"]
    steps = (
        f"  {step['date']}  {step['volatility']:8.3f}%  {step['annualized_volatility']:9.2f}%"
        for step in forecast["steps"]
    )
    risks = (
        f"  {risk['horizon']:2}-day VaR at {risk['level']:.0%}: {risk['var']:.2f}%, ES {risk['es']:.2f}%"
        for risk in forecast["risk"]
    )
    lines = [
        f"\nVolatility forecast of the series `{NAME}` by {MODEL['name']}, from {forecast['origin']}:\n",
        f"  {'date':10}  {'daily':>9}  {'annualised':>10}",
        *steps,
        "",
        *risks,
        "",
        *_book_lines(book),
        f"  Dashboard      {url}/",
        f"  Report         {url}/v1/jobs/{fit['id']}/report",
        f"  API docs       {url}/docs",
        f"  Live forecast  {url}/v1/forecasts/{NAME}",
        f"  Daily table    {url}/v1/series/{NAME}/rows?format=csv",
        "\nServing until Ctrl-C.",
    ]
    return "\n".join(lines)
