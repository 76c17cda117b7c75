/** What the host remembers about a client: its session and its rate. */

import { HostError } from "../errors";
import * as host from "../host";
import { count, fromJson, json, milliseconds, optionalText, text } from "../host/values";
import type { Allowance } from "../host/wit";

/** One storage of the client's session, which starts at first use. Its values are JSON. */
export class Session {
  /** The storage, which is a namespace within the session. */
  readonly name: string;

  constructor(name = "default") {
    this.name = text(name);
  }

  /** Another storage of the same session. */
  storage(name: string): Session {
    return new Session(name);
  }

  get<T = unknown>(key: string): T | undefined {
    return fromJson(host.session.get(this.name, text(key)));
  }

  set(key: string, value: unknown): void {
    host.session.set(this.name, text(key), value === undefined ? null : json(value));
  }

  delete(key: string): void {
    this.set(key, undefined);
  }

  /** Reads a value and removes it, as for a message that is shown once. */
  take<T = unknown>(key: string): T | undefined {
    const value = this.get<T>(key);
    if (value !== undefined) this.delete(key);
    return value;
  }

  all(): Record<string, unknown> {
    return JSON.parse(host.session.all(this.name));
  }

  /** Empties this storage. */
  clear(): void {
    host.session.clear(this.name);
  }

  /** Keeps the content under a new id and a new CSRF token. Call it when a user signs in. */
  renew(): void {
    host.session.renew();
  }

  /** Deletes the session and its cookie. */
  destroy(): void {
    host.session.destroy();
  }

  /** The token that `csrf` expects, as the field `_token` or the header `X-CSRF-Token`. */
  csrfToken(): string {
    return host.session.csrfToken();
  }
}

/** So many attempts in each window of time. */
export interface Rate {
  limit: number;
  /** In seconds. */
  per: number;
  /** The default is the client's address. */
  key?: string;
}

/** Counts attempts across all of the app's instances. */
export class RateLimiter {
  /** Counts an attempt. */
  hit({ key, limit, per }: Rate): Allowance {
    return host.rateLimiter.hit(optionalText(key), count(limit), count(milliseconds(per)));
  }

  /** Like `hit`, but a refusal is a 429 with `Retry-After`. */
  check(rate: Rate): void {
    const { allowed, retryAfter } = this.hit(rate);
    if (allowed) return;
    throw new HostError("limit", `Too many attempts. Try again in ${retryAfter} s.`, 429);
  }
}
