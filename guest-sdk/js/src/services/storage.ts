/** The key-value store, the queue and files. */

import * as host from "../host";
import {
  count,
  type Duration,
  json,
  milliseconds,
  optionalText,
  options,
  signed,
  text,
} from "../host/values";
import type { Bytes } from "../host/wit";
import { type Binary, decodeText, toBytes } from "../web/encoding";

/** When a value is forgotten. The default is never. */
export interface Expiry {
  /** In seconds. */
  ttl?: number;
}

function lifetime(expiry: Expiry | undefined): bigint | null {
  return expiry?.ttl === undefined ? null : signed(milliseconds(expiry.ttl));
}

/** The app's durable key-value store. A write that returns has been made durable. */
export class KeyValue {
  get(key: string): Bytes | undefined {
    return host.keyValue.get(text(key)) ?? undefined;
  }

  getText(key: string): string | undefined {
    const value = this.get(key);
    return value && decodeText(value);
  }

  getJson<T = unknown>(key: string): T | undefined {
    const value = this.get(key);
    return value && JSON.parse(decodeText(value));
  }

  set(key: string, value: string | Binary, expiry?: Expiry): void {
    host.keyValue.set(text(key), toBytes(value), lifetime(expiry));
  }

  setJson(key: string, value: unknown, expiry?: Expiry): void {
    this.set(key, json(value), expiry);
  }

  delete(key: string): void {
    host.keyValue.delete(text(key));
  }

  /** Keys in byte order, and the cursor of the next page if there may be one. */
  keys(
    prefix = "",
    page?: { cursor?: string | undefined; limit?: number },
  ): { keys: string[]; cursor: string | undefined } {
    const [after, limit] = [optionalText(page?.cursor), count(page?.limit ?? 100)];
    const { keys, cursor } = host.keyValue.listKeys(text(prefix), after, limit);
    return { keys, cursor: cursor ?? undefined };
  }

  /** Adds to a number that is stored as decimal text, from 0, and returns the sum. */
  increment(key: string, delta = 1): number {
    return Number(host.keyValue.increment(text(key), signed(delta)));
  }

  /** Stores `value` only if the key holds `expected`, where `undefined` means that it is absent. */
  compareAndSwap(
    key: string,
    expected: string | Binary | undefined,
    value: string | Binary,
    expiry?: Expiry,
  ): boolean {
    const old = expected === undefined ? null : toBytes(expected);
    return host.keyValue.compareAndSwap(text(key), old, toBytes(value), lifetime(expiry));
  }
}

/** Durable background jobs. Each is delivered at least once. */
export class Queue {
  /** Queues a job and returns its id. A payload that is not bytes is sent as JSON. */
  push(name: string, payload?: unknown, how?: { delay?: Duration }): string {
    const bytes = payload instanceof Uint8Array ? payload : toBytes(json(payload));
    return host.queue.push(text(name), bytes, options(how));
  }
}

/** Whole files in the app's sandbox. A relative path starts at the app's root. */
export class Files {
  read(path: string): Bytes {
    return host.files.read(text(path));
  }

  readText(path: string): string {
    return decodeText(this.read(path));
  }

  /** Creates or replaces a file, and the folders above it. */
  write(path: string, content: string | Binary): void {
    host.files.write(text(path), toBytes(content));
  }

  remove(path: string): void {
    host.files.remove(text(path));
  }

  /** The names in a folder, sorted. */
  entries(path: string): string[] {
    return host.files.entries(text(path));
  }
}
