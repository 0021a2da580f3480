// Takes a dropped file to its forecast through the public API.

// A file this large is tried as ticks first, so that it is seldom sent twice.
const LIKELY_TICKS_BYTES = 32 * 2 ** 20;
const HORIZON = 22;
const BANDS = [0.5, 0.9];
const IMPORT_OPTIONS = ["values", "symbols", "exclude", "prefix", "event"];
// A file of several instruments meets one of these refusals when it is sent as one series.
const MAY_BE_MANY = [
  "symbol_needed", "columns_needed", "ambiguous_columns", "duplicate_date", "too_little_data", "invalid_row", "mixed_files",
];
// An import of more series registers no forecasts: a desk chooses those.
const MOST_FORECASTS = 10;
// Annualised. Above it, returns that were read as decimals may well be in percent.
const DOUBTFUL_VOLATILITY = 1.5;

function say(text, { tone = "", done, notes = [] } = {}) {
  const outcome = byId("outcome");
  const progress = outcome.querySelector("progress");
  outcome.hidden = false;
  // The remedy for a refusal is usually an option.
  if (tone === "bad") byId("upload-options").open = true;
  outcome.className = `notice ${tone}`;
  outcome.querySelector("p").textContent = text;
  progress.hidden = tone !== "";
  if (done === undefined) progress.removeAttribute("value");
  else progress.value = done;
  const items = notes.map((note) => Object.assign(document.createElement("li"), { textContent: note }));
  outcome.querySelector("ul").replaceChildren(...items);
}

function chosenOptions() {
  const options = new URLSearchParams();
  for (const pair of byId("options").value.trim().split(/[\s&]+(?=\w+=)/).filter(Boolean)) {
    const [name, ...value] = pair.split("=");
    options.append(name, value.join("="));
  }
  if (byId("units").value) options.set("units", byId("units").value);
  return options;
}

const stemOf = (file) => file.name.replace(/(\.[a-z]\w{1,6}){1,2}$/i, "").slice(0, 128).trim() || "series";

function askIfUnitsAreDoubtful({ units, changes, reading, statistics, periods_per_year }) {
  const variance = statistics.return ? statistics.return.std ** 2 : Object.values(statistics)[0]?.mean;
  const volatility = Math.sqrt(variance * periods_per_year);
  if (changes === "difference") return;
  if (units !== "decimal" || reading.kind === "prices" || !(volatility > DOUBTFUL_VOLATILITY)) return;
  byId("upload-options").open = true;
  byId("units").focus();
  throw new Error(
    `Is the file in percent? Then its volatility is ${volatility.toFixed(1)}% a year; in decimals it is ` +
      `${(100 * volatility).toFixed(0)}%. Choose under “Returns in the file”, and send again. ` +
      "For amounts, such as P&L, give the option changes=difference.",
  );
}

async function sendDaily(file, name, options) {
  const path = `/v1/series/${encode(name)}`;
  const preview = await call("PUT", `${path}/file?${options}&dry_run=true`, file);
  if (!options.has("units")) askIfUnitsAreDoubtful(preview);
  if (preview.version && preview.changed && !confirm(`Replace the stored series ${name} with this file?`)) {
    throw new Error(`The series ${name} is as it was. Give another name under Series, and send again.`);
  }
  const saved = await call("PUT", `${path}/file?${options}`, file);
  const units = saved.changes === "difference" ? "their own" : saved.units;
  const text = `Read ${saved.rows} rows of ${saved.reading.kind} for ${name}, in ${units} units.`;
  return { names: saved.dry_run ? [] : [name], text, notes: saved.warnings };
}

async function runJob(path, file, doing) {
  let job = await call("POST", path, file);
  while (job.status === "queued" || job.status === "running") {
    say(job.status === "queued" ? "Waiting for a worker" : `${doing} ${file.name}`, { done: job.progress || undefined });
    job = await call("GET", `/v1/jobs/${job.id}?wait=1`);
  }
  if (job.status !== "succeeded") throw new Refusal(job.error ?? { detail: "The job was cancelled." });
  return job;
}

// `refusal` is that of the file as one series. Columns of unknown names count as instruments only if they are
// written as tickers are.
async function sendMany(file, options, refusal) {
  const isDoubtful = refusal && refusal.code !== "symbol_needed";
  const preview = await runJob(`/v1/imports?${options}&dry_run=true`, file, "Reading").catch((error) => {
    if (!isDoubtful) throw error;
    if (refusal.message.includes("/v1/imports")) refusal.message += ` There it is refused too: ${error.message}`;
    throw refusal;
  });
  const { series, reading } = preview.result;
  const areNamed = reading.layout !== "wide" || series.every((one) => !/^\S*\p{Ll}/u.test(one.symbol));
  if (isDoubtful && !(series.length > 1 && areNamed)) throw refusal;
  if (!options.has("units") && preview.warnings.some((warning) => warning.includes("set units to percent"))) {
    byId("upload-options").open = true;
    byId("units").focus();
    throw new Error("Is the file in percent? Choose under “Returns in the file”, and send again.");
  }
  const { result, warnings } = await runJob(`/v1/imports?${options}`, file, "Importing");
  const names = result.series.map((one) => one.name);
  const days = result.series.reduce((sum, one) => sum + one.days_added, 0).toLocaleString("en");
  const text = `Read ${result.reading.kind} for ${names.length} series, with ${days} new days in all.`;
  const isMany = names.length > MOST_FORECASTS;
  const more = isMany && !result.dry_run ? " Live forecasts that are registered on them follow." : "";
  return { names: result.dry_run ? [] : names, text: text + more, notes: warnings, isMany };
}

async function sendTicks(file, name, options) {
  const job = await runJob(`/v1/ticks?${options}${name ? `&series=${encode(name)}` : ""}`, file, "Measuring");
  const { reading, series, dry_run } = job.result;
  const measured = series.filter((one) => one.days);
  const days = measured.map((one) => `${one.days} day${one.days === 1 ? "" : "s"} of ${one.name}`);
  const text = `Read ${reading.rows.toLocaleString("en")} rows of ${reading.kind}, and measured ${days.slice(0, 10).join(", ")}.`;
  return { names: dry_run ? [] : measured.map((one) => one.name), text, notes: job.warnings };
}

function store(file) {
  const [name, options] = [byId("series-name").value.trim(), chosenOptions()];
  if (IMPORT_OPTIONS.some((option) => options.has(option))) return sendMany(file, options);
  const one = () => sendDaily(file, name || stemOf(file), options);
  const daily = () => (name ? one() : unless(MAY_BE_MANY, one, (refusal) => sendMany(file, options, refusal)));
  const ticks = () =>
    unless(["series_needed"], () => sendTicks(file, name, options), () => sendTicks(file, stemOf(file), options));
  // An option that one route does not know may belong to the other.
  return file.size > LIKELY_TICKS_BYTES
    ? unless(["daily_file", "unknown_parameter"], ticks, daily)
    : unless(["intraday_file", "unknown_parameter"], daily, ticks);
}

// A forecast that someone has registered is never changed from here.
async function forecastOf(series) {
  const { items } = await call("GET", `/v1/forecasts?series=${encode(series)}&limit=1&enums=open`);
  const path = `/v1/forecasts/${encode(items[0]?.name ?? series)}`;
  if (!items.length) {
    if (await unless(["forecast_not_found"], () => call("GET", path), () => null)) {
      throw new Error(`A live forecast of another series is called ${series}. Give another name under Series.`);
    }
    await call("PUT", path, { series, model: { name: "auto" }, horizon: HORIZON, bands: BANDS });
  }
  let live;
  do live = await call("GET", `${path}?wait=30`);
  while (live.stale_reason?.code === "updating");
  if (live.stale) throw new Refusal(live.stale_reason);
  return live;
}

async function forecastFrom(file) {
  say(`Sending ${file.name}`);
  const { names, text, notes, isMany } = await store(file);
  if (!names.length) return say(`${text} Nothing was stored.`, { tone: "warn", notes });
  // This file's name and units must not carry over to the next.
  byId("upload").reset();
  say(`${text} Forecasting; the first forecast after a start can take half a minute.`);
  const [made, reasons] = [[], []];
  for (const name of isMany ? [] : names) {
    try {
      made.push((await forecastOf(name)).name);
    } catch (error) {
      reasons.push(`No forecast of ${name}: ${error.message}`);
    }
  }
  const query = made.length ? `forecast=${encode(made[0])}` : "list=series";
  history.pushState(null, "", `${root}/?${query}`);
  await refresh();
  const tone = reasons.length || notes.length ? "warn" : "good";
  say(`${text}${made.length ? " The forecast is below." : ""}`, { tone, notes: [...reasons, ...notes] });
}

if (byId("upload")) {
  let chosen = null;
  let isBusy = false;

  const start = async (file) => {
    if (!file || isBusy) return;
    [chosen, isBusy, byId("again").disabled] = [file, true, true];
    byId("chosen").textContent = file.name;
    try {
      await forecastFrom(file);
    } catch (error) {
      say(error.message, { tone: "bad" });
    }
    [isBusy, byId("again").disabled] = [false, false];
  };

  byId("file").addEventListener("change", (event) => {
    start(event.target.files[0]);
    event.target.value = "";
  });
  byId("upload").addEventListener("submit", (event) => {
    event.preventDefault();
    start(chosen);
  });
  for (const name of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(name, (event) => {
      event.preventDefault();
      document.body.classList.toggle("dragging", name === "dragover");
    });
  }
  document.addEventListener("drop", ({ dataTransfer: { files } }) => {
    if (files.length > 1) say("Drop one file at a time, or several in one zip file.", { tone: "bad" });
    else start(files[0]);
  });
}
