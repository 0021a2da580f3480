// Compiled, never run. Each @ts-expect-error fails the check if the types let the mistake through.
import type { components, operations } from "./voldesk";

type Schemas = components["schemas"];
type Job = operations["get_job"]["responses"][200]["content"]["application/json"];
type Refusal = operations["create_fit"]["responses"][422]["content"]["application/problem+json"];

export const fit: Schemas["FitRequest"] = { series: "spx", model: { name: "gjr", distribution: "t" } };
export const backtest: Schemas["BacktestRequest"] = { series: "spx", model_set: "all", window: { size: 500 } };
export const data: Schemas["DataObject"] = { returns: [0.2, -0.3], measures: { rv: [0.41, 0.35] } };

// @ts-expect-error There is no such model.
export const misspelt: Schemas["ModelSpec"] = { name: "grach" };
// @ts-expect-error Measures are numbers.
export const text: Schemas["DataObject"] = { measures: { rv: ["0.41"] } };

export function headline(job: Job): number | null | undefined {
  switch (job.kind) {
    case "fit":
      // @ts-expect-error A fit has no ranking.
      job.result?.ranking;
      return job.result?.parameters["omega"].se ?? job.result?.forecast.steps[0].variance;
    case "fit-set":
      return job.result?.models[0].aic;
    case "backtest":
    case "portfolio-backtest":
    case "comparison":
      return job.result?.ranking[0].loss;
    case "ticks":
      return job.result?.series[0].removed.p1;
    case "import":
      return job.result?.series[0].rows;
    case "description":
      return job.result?.variables[0].median;
    case "covariance":
      return job.result?.parameters["a"].value;
    case "simulation":
      return job.result?.days;
    case "refresh":
    case "portfolio-refresh":
      return job.result;
    default:
      return job satisfies never;
  }
}

export function valueAtRisk(live: Schemas["LiveForecast"]): number | undefined {
  // @ts-expect-error The forecast is null until the first update.
  live.forecast.risk;
  return live.stale ? undefined : live.forecast?.risk[0].var;
}

export const code = (refusal: Refusal): string => refusal.code;
