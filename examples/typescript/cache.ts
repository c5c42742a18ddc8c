// A prompt cache that the change feed keeps right.
import { setTimeout as sleep } from "node:timers/promises";

import { type ServiceError, status } from "@grpc/grpc-js";

import { auth, feed, resolver, unary } from "./connection.js";
import type { ResolveResponse__Output as Resolved } from "./generated/cuebook/v1/ResolveResponse.js";
import type { WatchResponse__Output as Message } from "./generated/cuebook/v1/WatchResponse.js";

/** The server sends something every 5 seconds, so a longer silence is a dead connection. */
const SILENCE_MS = 12_000;

export class PromptCache {
  private entries = new Map<string, Map<string, Resolved>>();
  /** The revision of each name's last event. */
  private changed = new Map<string, number>();
  private cursor?: { afterRevision: number; afterRevisionToken: string };
  /** Counts new streams and resets, which void the loads in flight. */
  private epoch = 0;
  private inTouch = false;

  constructor() {
    void this.follow();
  }

  /** The reply's `stale` says that it may be out of date. Rejects with a ServiceError, as for NOT_FOUND. */
  async get(name: string, label = "production"): Promise<Resolved> {
    name = name.trim().normalize("NFC"); // As events spell it.
    const held = this.entries.get(name)?.get(label);
    if (held) return { ...held, stale: !this.inTouch };

    const epoch = this.epoch;
    // Without minRevision, a lagging replica could answer with text whose event has passed.
    const minRevision = Math.max(this.cursor?.afterRevision ?? 0, this.changed.get(name) ?? 0);
    const request = { ref: { name, label }, minRevision };
    const reply = await unary<Resolved>((options, done) => resolver.resolve(request, auth, options, done));
    if (epoch === this.epoch && reply.revision >= (this.changed.get(name) ?? 0) && !reply.stale) {
      this.entries.set(name, (this.entries.get(name) ?? new Map<string, Resolved>()).set(label, reply));
    }
    return reply;
  }

  private async follow(): Promise<never> {
    for (;;) {
      const stream = feed.watch(this.cursor ?? {}, auth);
      const deadline = setTimeout(() => stream.cancel(), SILENCE_MS);
      let isFirst = true;
      try {
        for await (const message of stream) {
          deadline.refresh();
          this.apply(message as Message, isFirst);
          isFirst = false;
        }
      } catch (error) {
        if ((error as ServiceError).code === status.UNAUTHENTICATED) this.entries.clear();
      }
      clearTimeout(deadline);
      this.inTouch = false;
      await sleep(200 + 800 * Math.random());
    }
  }

  private apply(message: Message, isFirst: boolean): void {
    if (isFirst || message.reset) {
      // The token vouches for history up to the cursor. A restore may have undone the rest.
      const trusted = message.reset ? -1 : (this.cursor?.afterRevision ?? -1);
      for (const [name, labels] of this.entries) {
        if ([...labels.values()].some((held) => held.revision > trusted)) this.entries.delete(name);
      }
      this.changed.clear();
      this.epoch += 1;
    }
    // An event of any type voids its name.
    for (const event of message.events) {
      this.changed.set(event.name, event.revision);
      this.entries.delete(event.name);
    }
    this.cursor = { afterRevision: message.revision, afterRevisionToken: message.revisionToken };
    this.inTouch ||= message.revision >= message.headRevision;
  }
}
