import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Population {
  roles: { id: string; permissions: string[] }[];
  users: { id: string; roles: string[] }[];
}

export interface Matrix extends Population {
  source: string;
  permissions: string[];
  /** The right answers, by user id. */
  expected: Map<string, Set<string>>;
}

export const range = (length: number): number[] => Array.from({ length }, (_, index) => index);

/** A repeatable source of whole numbers below a bound (the Park-Miller generator). */
export function seeded(seed: number): (below: number) => number {
  let state = seed;
  return (below) => (state = (state * 48_271) % 2_147_483_647) % below;
}

export function at<Item>(items: readonly Item[], index: number): Item {
  const item = items[index % items.length];
  if (item === undefined) throw new RangeError('The list is empty.');
  return item;
}

const spell = (permission: number): string => `res${permission}:use`;

function americasSmall(folder: string): Matrix {
  const file = JSON.parse(readFileSync(join(folder, 'americas_small.json'), 'utf8')) as {
    roles: { id: number; permissions: number[]; users: number[] }[];
    expected: Record<string, number[]>;
  };
  const roles = file.roles.map(({ id, permissions }) => ({
    id: `r${id}`,
    permissions: permissions.map(spell),
  }));
  const rolesOf = (user: string): string[] =>
    file.roles.filter(({ users }) => users.includes(Number(user))).map(({ id }) => `r${id}`);
  return {
    source: 'americas_small',
    roles,
    users: Object.keys(file.expected).map((user) => ({ id: `u${user}`, roles: rolesOf(user) })),
    permissions: [...new Set(roles.flatMap(({ permissions }) => permissions))],
    expected: new Map(
      Object.entries(file.expected).map(([user, held]) => [`u${user}`, new Set(held.map(spell))]),
    ),
  };
}

function generated(): Matrix {
  const random = seeded(1);
  const permissions = range(1587).map(spell);
  const roles = range(178).map((id) => ({
    id: `r${id}`,
    permissions: [...new Set(range(2 + random(26)).map(() => at(permissions, random(1587))))],
  }));
  const jobs = range(260).map(() => [...new Set(range(1 + random(3)).map(() => at(roles, random(178))))]);
  const held = range(3477).map((id) => [`u${id}`, at(jobs, random(260))] as const);
  return {
    source: 'generated data',
    roles,
    permissions,
    users: held.map(([id, job]) => ({ id, roles: job.map((role) => role.id) })),
    expected: new Map(held.map(([id, job]) => [id, new Set(job.flatMap((role) => role.permissions))])),
  };
}

/** The public access matrix when `OUTSIDE_DATA` names its folder, or else a made-up one of the same size. */
export function accessMatrix(): Matrix {
  return process.env.OUTSIDE_DATA ? americasSmall(process.env.OUTSIDE_DATA) : generated();
}

export const ITEM_PERMISSION = 'item:read';

/** Users with two roles of 15 grants each. They also hold the role `reader`, which lets them read items. */
export function readers(userCount: number, roleCount: number): Population {
  const random = seeded(2);
  const grants = (): string[] => range(15).map(() => spell(random(5000)));
  const roles = range(roleCount).map((id) => ({ id: `r${id}`, permissions: grants() }));
  return {
    roles: [{ id: 'reader', permissions: [ITEM_PERMISSION] }, ...roles],
    users: range(userCount).map((id) => ({
      id: `u${id}`,
      roles: [...new Set(['reader', at(roles, random(roleCount)).id, at(roles, random(roleCount)).id])],
    })),
  };
}
