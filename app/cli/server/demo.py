"""`voldesk demo`: the service, with a series of simulated ticks and its forecast."""

import io
import os
from typing import TYPE_CHECKING, Any

import typer

from app.cli.server.commands import Host, Port, configured
from app.errors import VoldeskError

if TYPE_CHECKING:
    import httpx

cli = typer.Typer()

NAME = "demo"
DAYS = 750
MODEL = {"name": "realized-garch", "distribution": "t"}


@cli.command()
def demo(host: Host = "127.0.0.1", port: Port = 8000) -> None:
    """Serve, load a series of simulated ticks called `demo`, print its forecast, and keep serving."""
    from app.cli.server.http import run_server

    # A line for every request would bury the forecast.
    os.environ.setdefault("VOLDESK_LOG_LEVEL", "warning")
    with configured() as settings:
        run_server(settings, host, port, beside=_show_demo)


def _show_demo(url: str) -> None:
    import httpx

    with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
        try:
            if client.get(f"/v1/series/{NAME}").status_code == 404:
                typer.echo(f"Measuring {DAYS} days of simulated trades. The first start also compiles.")
                options = {"series": NAME, "calendar": "XNYS", "units": "percent"}
                _finish(client, client.post("/v1/ticks", params=options, content=_simulated_ticks()))
            fit = _finish(
                client, client.post("/v1/fits", json={"series": NAME, "model": MODEL, "horizon": 10})
            )
            _checked(
                client.put(f"/v1/forecasts/{NAME}", json={"series": NAME, "model": MODEL, "horizon": 22})
            )
        except (VoldeskError, httpx.TransportError) as error:
            typer.echo(f"The demo could not be loaded into {url}: {error}", err=True)
        else:
            typer.echo(_describe(fit, url))


def _simulated_ticks() -> bytes:
    from app.ingest.intraday.simulated import write_simulated_ticks
    from app.quant.ticks.simulate import TickProcess

    file = io.BytesIO()
    process = TickProcess(trades_per_day=600, jumps_per_day=0.05, overnight_share=0.2, dirty_share=0.02)
    write_simulated_ticks(file.write, process, DAYS)
    return file.getvalue()


def _checked(reply: "httpx.Response") -> Any:
    if reply.is_error:
        raise VoldeskError(reply.json()["code"], reply.json()["detail"])
    return reply.json()


def _finish(client: "httpx.Client", accepted: "httpx.Response") -> Any:
    job = _checked(accepted)
    while job["status"] in ("queued", "running"):
        job = _checked(client.get(f"/v1/jobs/{job['id']}", params={"wait": 60}))
    if job["status"] != "succeeded":
        raise VoldeskError(**job["error"] or {"code": "cancelled", "detail": "Its job was cancelled."})
    return job


def _describe(fit: Any, url: str) -> str:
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
        f"  Dashboard      {url}/",
        f"  Report         {url}/v1/jobs/{fit['id']}/report",
        f"  API docs       {url}/docs",
        f"  Live forecast  {url}/v1/forecasts/{NAME}",
        f"  Daily table    {url}/v1/series/{NAME}/rows?format=csv",
        "\nServing until Ctrl-C.",
    ]
    return "\n".join(lines)
