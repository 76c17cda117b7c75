/** Turns what an app passes into values that cannot trap the bindings. */

/** A length of time: text such as `"30s"` or `"5m"`, or a number of seconds. */
export type Duration = string | number;

/** Text that UTF-8 can hold. A lone surrogate becomes U+FFFD. */
export function text(value: unknown): string {
  return `${value}`.toWellFormed();
}

export function optionalText(value: unknown): string | null {
  return value === undefined || value === null ? null : text(value);
}

/** The nearest whole number that the bindings take as a `u32`. */
export function count(value: number): number {
  return Math.min(Math.max(Math.ceil(value) || 0, 0), 0x7fff_ffff) | 0;
}

export function statusCode(value: number): number {
  if ((value & 0x3ff) === value) return value;
  throw new RangeError(`${value} is not a status; use a whole number such as 200 or 404`);
}

export function json(value: unknown): string {
  return JSON.stringify(value) ?? "null";
}

export function fromJson<T>(value: string | null): T | undefined {
  return value === null ? undefined : JSON.parse(value);
}

/** Options as the host reads them: `maxAge` becomes `max-age`. */
export function options(values: object | undefined): string {
  if (values === undefined) return "";
  const renamed = Object.entries(values).map(([name, value]) => [
    name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`),
    value,
  ]);
  return JSON.stringify(Object.fromEntries(renamed));
}

export function signed(value: number | bigint): bigint {
  const whole = BigInt(value);
  if (BigInt.asIntN(64, whole) === whole) return whole;
  throw new RangeError(`${value} does not fit in 64 bits`);
}

/** Seconds as whole milliseconds, rounded up. */
export function milliseconds(seconds: number): number {
  if (typeof seconds !== "number") throw new TypeError("this duration must be a number of seconds");
  return Math.max(Math.ceil(seconds * 1000), 0);
}
