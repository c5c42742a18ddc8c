// Drives Langfuse's JavaScript SDK: langfuse.ts SERVER_URL SIDECAR_URL, with CUEBOOK_API_KEY set.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";

import { LangfuseClient } from "@langfuse/client";
import { LangfuseSpanProcessor } from "@langfuse/otel";
import { setLangfuseTracerProvider, startObservation } from "@langfuse/tracing";
import { BasicTracerProvider } from "@opentelemetry/sdk-trace-base";

const NAME = "team/a b+c";
const FRESH = { cacheTtlSeconds: 0 };

function connect(baseUrl: string | undefined, secretKey = process.env.CUEBOOK_API_KEY): LangfuseClient {
  assert.ok(baseUrl?.startsWith("http://127.0.0.1:"));
  return new LangfuseClient({ baseUrl, publicKey: "unused", secretKey, timeout: 60 });
}

async function write({ prompt }: LangfuseClient): Promise<void> {
  const first = await prompt.create({
    name: NAME,
    prompt: "Hi {{who}}",
    labels: ["production"],
    tags: ["z", "a"],
    config: { temperature: 0.5 },
    commitMessage: "first",
  });
  assert.deepEqual([first.version, first.labels, first.commitMessage], [1, ["production", "latest"], "first"]);
  await prompt.create({ name: NAME, prompt: "Hello {{who}}" });
  const updated = await prompt.update({ name: NAME, version: 2, newLabels: ["staging"] });
  assert.deepEqual(updated.labels, ["staging", "latest"]);
  await prompt.create({
    name: "chat",
    type: "chat",
    labels: ["production"],
    prompt: [
      { role: "system", content: `@@@langfusePrompt:name=${NAME}|label=production@@@!` },
      { type: "placeholder", name: "history" },
    ],
  });
}

async function read({ prompt, api }: LangfuseClient): Promise<void> {
  const chat = await prompt.get("chat", { type: "chat", ...FRESH });
  const history = [{ role: "user", content: "Earlier" }];
  assert.deepEqual(chat.compile({ who: "Ada" }, { history }), [{ role: "system", content: "Hi Ada!" }, ...history]);

  const text = await prompt.get(NAME, FRESH);
  assert.deepEqual([text.compile({ who: "Ada" }), text.config, text.tags], ["Hi Ada", { temperature: 0.5 }, ["z", "a"]]);
  assert.equal((await prompt.get(NAME, { label: "staging", ...FRESH })).version, 2);
  assert.equal((await prompt.get(NAME, { version: 1, ...FRESH })).prompt, "Hi {{who}}");
  await assert.rejects(prompt.get("missing", FRESH), { statusCode: 404 });
  assert.ok((await prompt.get("missing", { fallback: "Hi", ...FRESH })).isFallback);

  const list = await api.prompts.list({ tag: "a" });
  assert.deepEqual(list.data.map((item) => [item.name, item.versions]), [[NAME, [1, 2]]]);
  assert.equal((await api.projects.get()).data[0]?.name, "default");
}

/** Sends one generation that is linked to version 1. */
async function trace(baseUrl: string | undefined): Promise<void> {
  const prompt = await connect(baseUrl).prompt.get(NAME, FRESH);
  const secretKey = process.env.CUEBOOK_API_KEY;
  const processor = new LangfuseSpanProcessor({ baseUrl, publicKey: "unused", secretKey, timeout: 60 });
  const provider = new BasicTracerProvider({ spanProcessors: [processor] });
  setLangfuseTracerProvider(provider);
  startObservation("answer", { prompt, model: "small" }, { asType: "generation" }).end();
  await provider.shutdown();
}

async function remove({ prompt, api }: LangfuseClient): Promise<void> {
  await assert.rejects(prompt.delete(NAME), { statusCode: 400 });
  await prompt.delete("chat");
  await prompt.delete(NAME, { label: "staging" });
  assert.equal((await prompt.get(NAME, { label: "latest", ...FRESH })).version, 1);
  assert.deepEqual((await api.prompts.list()).data.map((item) => item.name), [NAME]);
}

/** Waits until the sidecar has heard of the last write. */
async function catchUp({ prompt }: LangfuseClient): Promise<void> {
  while ((await prompt.get("chat", { fallback: "", ...FRESH })).isFallback) await sleep(20);
}

const [server, sidecar] = [connect(process.argv[2]), connect(process.argv[3])];
await assert.rejects(connect(process.argv[2], "wrong").api.projects.get(), { statusCode: 401 });
await write(server);
await read(server);
await catchUp(sidecar);
await read(sidecar);
await trace(process.argv[2]);
await trace(process.argv[3]);
await remove(server);
console.log("every check passed");
