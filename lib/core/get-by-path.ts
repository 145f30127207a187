/** Reads a dotted path such as `'a.b'` through own properties only. Gives `undefined` instead of throwing. */
export function getByPath(object: unknown, path: string): unknown {
  try {
    let value = object;
    for (const key of path.split('.')) {
      if (typeof value !== 'object' || value === null || !Object.hasOwn(value, key)) return undefined;
      value = (value as Record<string, unknown>)[key];
    }
    return value;
  } catch {
    return undefined;
  }
}
