// A worker that uses nothing of asktell but its .proto.
// Usage: node worker.js STUDY [HOW_MANY_AT_ONCE], with ASKTELL_SERVER and ASKTELL_TOKEN as needed.

import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const PROTO = new URL("../../proto/asktell_proto/v1/asktell.proto", import.meta.url);
const PATIENCE_MS = 3_600_000;
const { UNAVAILABLE, CANCELLED, DEADLINE_EXCEEDED } = grpc.status;

// Yours goes here. It must leave the event loop free, or leases cannot be renewed.
async function evaluate({ x, y, terraces, ground }) {
  if (x < -1.5) throw new Error("the slope gave way");
  return 100 * (y - x * x) ** 2 + (1 - x) ** 2 + Math.abs(terraces - 3) + (ground === "rock" ? 0 : 1);
}

const [study, count = "1"] = process.argv.slice(2);
const address = process.env.ASKTELL_SERVER || "127.0.0.1:7420";
const definition = protoLoader.loadSync(fileURLToPath(PROTO), { longs: Number, enums: String, defaults: true, oneofs: true });
const { AskTell } = grpc.loadPackageDefinition(definition).asktell.v1;
const client = new AskTell(address, grpc.credentials.createInsecure(), {
  "grpc.keepalive_time_ms": 30_000,
  "grpc.max_reconnect_backoff_ms": 2_000,
  "grpc.enable_http_proxy": 0,
});
const metadata = new grpc.Metadata();
if (process.env.ASKTELL_TOKEN) metadata.set("authorization", `Bearer ${process.env.ASKTELL_TOKEN}`);

// Every call is safe to repeat, so a worker rides out a restart of the server.
async function call(method, request, patience = PATIENCE_MS) {
  const giveUpAt = Date.now() + patience;
  for (;;) {
    try {
      return await new Promise((resolve, reject) =>
        client[method]({ study, ...request }, metadata, (error, reply) => (error ? reject(error) : resolve(reply))),
      );
    } catch (error) {
      if (![UNAVAILABLE, CANCELLED, DEADLINE_EXCEEDED].includes(error.code) || Date.now() >= giveUpAt) throw error;
      await sleep(250 + 500 * Math.random());
    }
  }
}

async function work(worker) {
  for (;;) {
    const asked = await call("Ask", { worker, requestId: randomUUID(), withParams: true });
    if (["STUDY_STATE_FINISHED", "STUDY_STATE_STOPPED"].includes(asked.state) && !asked.ids.length) return;
    for (const [row, id] of asked.ids.entries()) {
      const params = Object.entries(asked.params[row].values).map(([name, value]) => [name, value[value.kind]]);
      const renew = () => call("Renew", { worker, ids: [id] }, 0).catch(() => {}); // a late result still counts
      const renewal = setInterval(renew, (1000 * asked.leaseSeconds) / 3);
      const result = await evaluate(Object.fromEntries(params)).then(
        (value) => ({ ids: [id], values: [value] }),
        (error) => ({ failures: [{ id, message: error.message }] }),
      );
      await call("Tell", { worker, ...result });
      clearInterval(renewal);
    }
  }
}

const workers = Array.from({ length: Number(count) }, (_, n) => `${hostname()}:${process.pid}:${n + 1}`);
for (const signal of ["SIGINT", "SIGTERM"]) {
  process.once(signal, async () => {
    await Promise.allSettled(workers.map((worker) => call("Release", { worker }, 0)));
    process.kill(process.pid, signal);
  });
}

try {
  if (!study) throw new Error("name the study: node worker.js STUDY");
  await call("GetStudy", {}, 3_000); // a wrong address or name shows at once
  await Promise.all(workers.map(work));
  const { status } = await call("GetStudy", {});
  console.log(`${study}: ${status.completed} completed, ${status.failed} failed, best ${status.best?.value}`);
  client.close();
} catch (error) {
  console.error(`${address}: ${error.details ?? error.message}`);
  process.exit(1);
}
