import { indexGrants, type GrantSet } from '../core/grant-set';

/** Indexed grant lists by digest. Users with the same grants share one, which goes with the last of them. */
export class GrantPool {
  private readonly sets = new Map<string, WeakRef<GrantSet>>();
  private readonly cleanUp = new FinalizationRegistry<string>((digest) => {
    if (!this.find(digest)) this.sets.delete(digest);
  });

  find(digest: string): GrantSet | undefined {
    return this.sets.get(digest)?.deref();
  }

  share(digest: string, grants: () => readonly string[]): GrantSet {
    let set = this.find(digest);
    if (!set) {
      set = indexGrants(grants());
      this.sets.set(digest, new WeakRef(set));
      this.cleanUp.register(set, digest);
    }
    return set;
  }
}
