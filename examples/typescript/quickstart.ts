// Saves a prompt, resolves it, compiles it and records a call.
import { randomUUID } from "node:crypto";

import { auth, authoring, comparison, resolver, unary } from "./connection.js";
import type { CompileResponse__Output as Compiled } from "./generated/cuebook/v1/CompileResponse.js";
import type { CreateVersionResponse__Output as Created } from "./generated/cuebook/v1/CreateVersionResponse.js";
import type { RecordCallsResponse__Output as Recorded } from "./generated/cuebook/v1/RecordCallsResponse.js";
import type { ResolveResponse__Output as Resolved } from "./generated/cuebook/v1/ResolveResponse.js";

const ref = { name: "examples/hello", label: "production" };

const create = { name: ref.name, text: "Hello {{who}}!", labels: ["production"] };
const created = await unary<Created>((options, done) => authoring.createVersion(create, auth, options, done));

// With minRevision, any replica or sidecar answers with that write or a later one.
const read = { ref, minRevision: created.revision };
const { prompt } = await unary<Resolved>((options, done) => resolver.resolve(read, auth, options, done));
console.log(`version ${prompt?.version}: ${prompt?.text}`);

const fill = { ...read, variables: { who: "Ada" } };
const compiled = await unary<Compiled>((options, done) => resolver.compile(fill, auth, options, done));

const began = performance.now();
console.log(`compiled: ${compiled.text}`); // Your model call goes here.
const latencyMs = performance.now() - began;

// The id makes a retry harmless.
const calls = [{ id: randomUUID(), prompt: compiled.versionId, latencyMs }];
const recorded = await unary<Recorded>((options, done) => comparison.recordCalls({ calls }, auth, options, done));
console.log(`recorded: ${recorded.recordedCount}`);
