/** The starting points and all that `next` leads to from them, nearest first. */
export function reachable(
  start: Iterable<string>,
  next: (id: string) => readonly string[] | undefined,
): string[] {
  const found = new Set(start);
  for (const id of found) for (const other of next(id) ?? []) found.add(other);
  return [...found];
}
