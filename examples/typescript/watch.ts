// Prints a text prompt whenever it changes: npx tsx watch.ts NAME
import { setTimeout as sleep } from "node:timers/promises";

import { type ServiceError, status } from "@grpc/grpc-js";

import { PromptCache } from "./cache.js";

const name = process.argv[2];
if (!name) throw new Error("give a prompt's name");

const cache = new PromptCache();
let shown = "";
for (;;) {
  // From memory, except after a change.
  const line = await cache.get(name).then(
    ({ prompt, stale }) => `version ${prompt?.version}: ${prompt?.text}${stale ? " (stale)" : ""}`,
    (error: ServiceError) => (error.code === status.NOT_FOUND ? "not found" : `failed: ${error.details}`),
  );
  if (line !== shown) console.log(line);
  shown = line;
  await sleep(200);
}
