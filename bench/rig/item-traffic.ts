import { at, range } from '../data';
import { getShot, runLoad, type Load, type LoadResult } from './load';
import type { Rig, Worker } from './rig';

export type Traffic = (gateway: Worker, load: Omit<Load, 'port' | 'shot'>) => Promise<LoadResult>;

/** Requests for items from each of the first `users` users in turn, spread over `routes` routes. */
export function itemTraffic({ issuer }: Rig, users: number, routes = 1): Traffic {
  const shots = range(users).map((n) =>
    getShot(`/api/items/kind${n % routes}/${n}`, issuer.tokenFor(`u${n}`), 200, `{"id":"${n}"`),
  );
  return ({ port }, load) => runLoad({ ...load, port, shot: (index) => at(shots, index) });
}
