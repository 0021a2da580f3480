// Starts a job or a live forecast on a series through the public API, and goes to its page.

async function startOn(series, action, form) {
  const model = { name: form.get("model"), distribution: form.get("distribution") || undefined };
  const horizon = Number(form.get("horizon"));
  if (action === "forecasts") {
    const path = `/v1/forecasts/${encode(series)}`;
    if (await unless(["forecast_not_found"], () => call("GET", path), () => null)) {
      throw new Error(`There is a live forecast called ${series} already, and it is never changed from here.`);
    }
    await call("PUT", `${path}?wait=5`, { series, model, horizon, bands: BANDS });
    return `/?forecast=${encode(series)}`;
  }
  const isOwnRival = form.get("rival") === model.name && (model.distribution ?? "normal") === "normal";
  const requests = {
    fits: { model, horizon, bands: BANDS },
    backtests: {
      models: isOwnRival ? [model] : [model, { name: form.get("rival") }],
      horizons: [...new Set([1, horizon])],
      window: { refit_every: Number(form.get("refit")) },
    },
  };
  const job = await call("POST", `/v1/${action}?wait=2`, { series, ...requests[action] });
  return `/v1/jobs/${job.id}/report`;
}

on("submit", "#start", async (form, event) => {
  event.preventDefault();
  const [button, refusal] = [event.submitter, byId("refusal")];
  [button.disabled, refusal.hidden] = [true, true];
  try {
    location.assign(root + (await startOn(form.dataset.series, button.value, new FormData(form))));
  } catch (error) {
    [refusal.textContent, refusal.hidden] = [error.message, false];
  }
  button.disabled = false;
});
