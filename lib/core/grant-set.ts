import { segmentsOf, WILDCARD, type Segment } from './grammar';
import { PatternTree } from './pattern-tree';

/** How far a permission reaches. `'self'` comes only from self-access. No scope crosses a tenant. */
export type DataScope = 'all' | 'tenant' | 'own' | 'self';
export type GrantedScope = Exclude<DataScope, 'self'>;

/** Grants, indexed for checking. */
export interface GrantSet {
  /** Whether some grant covers `required`. An invalid one never is. `segments` saves parsing it. */
  has(required: string, segments?: readonly Segment[]): boolean;
  /** The widest scope among the markers that cover `required`, or among all markers without it. */
  scopeFor(required?: string): GrantedScope;
  /** The valid grants, each once, in a new array. */
  list(): string[];
}

const SYSTEM_GRANT = 'system:*';
const RECENT_REQUIREMENTS_MAX = 10_000;

// Requirements repeat, so each is parsed once. Filled-in ids make the set open-ended, hence the bound.
const recentRequirements = new Map<string, readonly Segment[]>();

function matchedBy(tree: PatternTree | undefined, required: string, parsed?: readonly Segment[]): boolean {
  if (!tree) return false;
  let segments = parsed ?? recentRequirements.get(required);
  if (!segments) {
    segments = segmentsOf(required);
    if (!segments) return false;
    if (recentRequirements.size >= RECENT_REQUIREMENTS_MAX) recentRequirements.clear();
    recentRequirements.set(required, segments);
  }
  return tree.matches(segments);
}

/** The scope that a grant marks, or `'own'` for a grant that is no marker. */
export function scopeMarkedBy(grant: string): GrantedScope {
  if (grant === SYSTEM_GRANT || grant.endsWith(':all')) return 'all';
  return grant.endsWith(':tenant') || grant.endsWith(':manage') ? 'tenant' : 'own';
}

/** The leading segments of the permissions that a marker widens; none for `system:*`, which widens all. */
export function markerPrefix(grant: string, segments: readonly Segment[]): readonly Segment[] {
  return grant === SYSTEM_GRANT ? [] : segments.slice(0, -1);
}

class IndexedGrants implements GrantSet {
  private readonly exact = new Set<string>();
  private patterns?: PatternTree;
  private allMarkers?: PatternTree;
  private tenantMarkers?: PatternTree;

  constructor(grants: readonly string[]) {
    for (const grant of grants) {
      const segments = segmentsOf(grant);
      if (!segments) continue;
      this.exact.add(grant);
      if (grant.includes(WILDCARD)) (this.patterns ??= new PatternTree()).addGrant(segments);
      const scope = scopeMarkedBy(grant);
      if (scope === 'own') continue;
      const markers = scope === 'all' ? 'allMarkers' : 'tenantMarkers';
      (this[markers] ??= new PatternTree()).addPrefix(markerPrefix(grant, segments));
    }
  }

  has(required: string, segments?: readonly Segment[]): boolean {
    return this.exact.has(required) || matchedBy(this.patterns, required, segments);
  }

  scopeFor(required?: string): GrantedScope {
    if (required === undefined) return this.allMarkers ? 'all' : this.tenantMarkers ? 'tenant' : 'own';
    if (matchedBy(this.allMarkers, required)) return 'all';
    return matchedBy(this.tenantMarkers, required) ? 'tenant' : 'own';
  }

  list(): string[] {
    return [...this.exact];
  }
}

/** Indexes grants. Invalid ones are ignored, and anything but an array grants nothing. */
export function indexGrants(grants: readonly string[]): GrantSet {
  return new IndexedGrants(Array.isArray(grants) ? grants : []);
}

const SCOPE_WIDTH: Record<DataScope, number> = { self: 0, own: 1, tenant: 2, all: 3 };

export function widerScope<Scope extends DataScope>(a: Scope, b: Scope): Scope {
  return SCOPE_WIDTH[a] >= SCOPE_WIDTH[b] ? a : b;
}

export function narrowerScope<Scope extends DataScope>(a: Scope, b: Scope): Scope {
  return SCOPE_WIDTH[a] <= SCOPE_WIDTH[b] ? a : b;
}

class UnitedGrants implements GrantSet {
  constructor(private readonly sets: readonly GrantSet[]) {}

  has(required: string, segments?: readonly Segment[]): boolean {
    return this.sets.some((set) => set.has(required, segments));
  }

  scopeFor(required?: string): GrantedScope {
    return this.sets.reduce<GrantedScope>((scope, set) => widerScope(scope, set.scopeFor(required)), 'own');
  }

  list(): string[] {
    return [...new Set(this.sets.flatMap((set) => set.list()))];
  }
}

/** Checks several sets as one without copying them, so that a large role is held in memory once. */
export function uniteGrants(sets: readonly GrantSet[]): GrantSet {
  return sets.length === 1 && sets[0] ? sets[0] : new UnitedGrants(sets);
}
