// Submits, polls and reads a job through the generated types: node client.js URL
import createClient from "openapi-fetch";
import type { components, paths } from "./lundberg.js";

const client = createClient<paths>({ baseUrl: process.argv[2] });

const model: components["schemas"]["Model"] = {
  arrivals: { type: "poisson", rate: 1 },
  claims: { type: "exponential", rate: 1 },
  premium: { type: "constant", rate: 2 },
};
// @ts-expect-error The types know which fields belong to which distribution.
const mistaken: components["schemas"]["Distribution"] = { type: "lognormal", rate: 1 };

const accepted = await client.POST("/v1/ruin/probability", {
  params: { header: { Prefer: "respond-async" } },
  body: { model, surplus: [3.25], horizon: [200] },
});
if (!accepted.data || typeof accepted.data === "string" || !("id" in accepted.data)) {
  throw new Error(`no job: ${accepted.error?.detail}`);
}

let job = accepted.data;
for (let polls = 0; polls < 12 && (job.status === "queued" || job.status === "running"); polls++) {
  const polled = await client.GET("/v1/jobs/{id}", {
    params: { path: { id: job.id }, header: { Prefer: "wait=5" } },
  });
  if (!polled.data) throw new Error(polled.error.detail);
  job = polled.data;
}
if (!job.result || !("rows" in job.result)) throw new Error(`the job is ${job.status}`);
console.log(JSON.stringify(job.result));
