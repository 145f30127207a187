/** Whether `value` is an object other than an array. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/**
 * The text of an id: a non-empty string, a finite number or an ObjectId. Anything else gives `undefined`,
 * so that `[7]`, `{}` and `null` never equal an id by being turned into a string.
 */
export function idText(value: unknown): string | undefined {
  if (typeof value === 'string') return value === '' ? undefined : value;
  if (typeof value === 'number') return Number.isFinite(value) ? String(value) : undefined;
  if (typeof value === 'bigint') return String(value);
  if (isRecord(value) && typeof value.toHexString === 'function') return idText(value.toHexString());
  return undefined;
}

/** The message of whatever was thrown. */
export function messageOf(error: unknown): string {
  return isRecord(error) && typeof error.message === 'string' ? error.message : String(error);
}
