import { LRUCache } from 'lru-cache';
import { uniteGrants, type GrantSet } from '../core/grant-set';
import { GrantPool } from '../engine/grant-pool';

/** A user's short lists become one index, up to this many grants. Longer ones are shared and never copied. */
const MAX_MERGED_GRANTS = 512;
const MAX_KNOWN_LISTS = 64;

/** One request's view of the lists: those that it need not be sent, and how to index those that it gets. */
export interface ListExchange {
  knownLists: string[];
  unite(digests: readonly string[], received: Readonly<Record<string, string[]>>): GrantSet;
}

/** Turns grant lists from svc-auth into indexes that users share. */
export class GrantLists {
  private readonly pool = new GrantPool();
  private readonly long = new LRUCache<string, GrantSet>({ max: MAX_KNOWN_LISTS });

  exchange(): ListExchange {
    const known = new Map(this.long.entries());
    return {
      knownLists: [...known.keys()],
      unite: (digests, received) => this.unite(digests, received, known),
    };
  }

  private unite(
    digests: readonly string[],
    received: Readonly<Record<string, string[]>>,
    known: ReadonlyMap<string, GrantSet>,
  ): GrantSet {
    const apart: GrantSet[] = [];
    const merged = new Map<string, string[]>();
    let mergedCount = 0;
    for (const digest of digests.toSorted()) {
      const list = received[digest];
      if (list && mergedCount + list.length <= MAX_MERGED_GRANTS) {
        merged.set(digest, list);
        mergedCount += list.length;
        continue;
      }
      const set = list ? this.pool.share(digest, () => list) : known.get(digest);
      if (!set) throw new Error('svc-auth left out a grant list that this node does not have.');
      if (!list || list.length > MAX_MERGED_GRANTS) this.long.set(digest, set);
      apart.push(set);
    }
    if (mergedCount === 0 && apart.length > 0) return uniteGrants(apart);
    return uniteGrants([
      this.pool.share([...merged.keys()].join(), () => [...merged.values()].flat()),
      ...apart,
    ]);
  }
}
