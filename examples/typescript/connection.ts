// The clients and the key, from CUEBOOK_URL and CUEBOOK_API_KEY. The proto is read when this starts;
// `npm run generate` makes the types, which only the type checker needs.
import { fileURLToPath } from "node:url";

import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

import type { ProtoGrpcType as Authoring } from "./generated/authoring.js";
import type { ProtoGrpcType as Comparison } from "./generated/comparison.js";
import type { ProtoGrpcType as Feed } from "./generated/feed.js";
import type { ProtoGrpcType as Resolver } from "./generated/resolver.js";

const definitions = loadSync(
  ["authoring", "comparison", "feed", "resolver"].map((file) => `cuebook/v1/${file}.proto`),
  {
    includeDirs: [fileURLToPath(new URL("../../proto", import.meta.url))],
    longs: Number,
    enums: String,
    defaults: true,
    oneofs: true,
  },
);
const { v1 } = (grpc.loadPackageDefinition(definitions) as unknown as Authoring & Comparison & Feed & Resolver)
  .cuebook;

const key = process.env.CUEBOOK_API_KEY;
if (!key) throw new Error("set CUEBOOK_API_KEY");
export const auth = new grpc.Metadata();
auth.set("authorization", `Bearer ${key}`);

const url = new URL(process.env.CUEBOOK_URL ?? "http://127.0.0.1:50051");
const credentials = url.protocol === "https:" ? grpc.credentials.createSsl() : grpc.credentials.createInsecure();
// By default gRPC waits up to two minutes between attempts.
const options = { "grpc.max_reconnect_backoff_ms": 2000 };

export const authoring = new v1.AuthoringService(url.host, credentials, options);
export const comparison = new v1.ComparisonService(url.host, credentials, options);
export const feed = new v1.FeedService(url.host, credentials, options);
export const resolver = new v1.ResolverService(url.host, credentials, options);

/** Makes a unary call with a deadline, as a promise. */
export function unary<Reply>(
  start: (options: grpc.CallOptions, done: grpc.requestCallback<Reply>) => void,
): Promise<Reply> {
  return new Promise((resolve, reject) => {
    start({ deadline: Date.now() + 30_000 }, (error, reply) => {
      if (reply === undefined) reject(error ?? new Error("no reply"));
      else resolve(reply);
    });
  });
}
