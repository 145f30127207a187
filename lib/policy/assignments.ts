import { isRecord } from '../core/values';
import { Ambiguous, isPlain } from './paths';

/** One field that an input sets. `null` removes it. */
export interface Assignment {
  readonly path: string;
  /** Throws `Ambiguous` where the database works the value out, as for `$inc`. */
  value(): unknown;
}

const given = (path: string, value: unknown): Assignment => ({ path, value: () => value });

const computed = (path: string): Assignment => ({
  path,
  value() {
    throw new Ambiguous(path);
  },
});

function underOperator(operator: string, path: string, operand: unknown): Assignment[] {
  if (operator === '$set') return operand === undefined ? [] : [given(path, operand)];
  if (operator === '$unset') return [given(path, null)];
  if (operator !== '$rename') return [computed(path)];
  if (typeof operand !== 'string') throw new Ambiguous(path);
  return [given(path, null), computed(operand)];
}

/** What an input sets, whether with plain keys, dotted keys or update operators. Throws `Ambiguous`. */
export function assignmentsOf(input: unknown): Assignment[] {
  if (!isPlain(input)) throw new Ambiguous('the record');
  return Object.entries(input).flatMap(([key, value]) => {
    if (!key.startsWith('$')) return underOperator('$set', key, value);
    if (!isRecord(value)) throw new Ambiguous(key);
    return Object.entries(value).flatMap(([path, operand]) => underOperator(key, path, operand));
  });
}

/** The assignments as one nested object. Throws `Ambiguous` when two of them meet in one field. */
export function nest(assignments: readonly Assignment[]): Record<string, unknown> {
  const root: Record<string, unknown> = {};
  const branches = new Map<object, Map<string, Record<string, unknown>>>();
  for (const { path, value } of assignments) {
    const keys = path.split('.');
    if (path[0] === '$' || keys.some((key) => key === '' || key === '__proto__')) throw new Ambiguous(path);
    const last = keys.pop() ?? '';
    let holder = root;
    for (const key of keys) {
      const known = branches.get(holder) ?? new Map<string, Record<string, unknown>>();
      if (Object.hasOwn(holder, key) && !known.has(key)) throw new Ambiguous(path);
      const branch = known.get(key) ?? {};
      branches.set(holder, known.set(key, branch));
      holder = holder[key] = branch;
    }
    if (Object.hasOwn(holder, last)) throw new Ambiguous(path);
    try {
      holder[last] = value();
    } catch {
      Object.defineProperty(holder, last, { enumerable: true, get: value });
    }
  }
  return root;
}
