import { segmentsOf } from './grammar';
import { markerPrefix, scopeMarkedBy, widerScope, type GrantSet } from './grant-set';
import { PatternTree } from './pattern-tree';

/**
 * Builds the test for whether a holder may hand a grant on: their own grants must cover it.
 *
 * A scope marker needs more. `staff:*` covers the text `staff:all`, yet its holder has scope `'own'`,
 * so they also need a marker at least as wide over the same permissions.
 */
export function delegableBy(holder: GrantSet): (grant: string) => boolean {
  const markers = { all: new PatternTree(), tenant: new PatternTree() };
  for (const held of holder.list()) {
    const scope = scopeMarkedBy(held);
    const segments = scope === 'own' ? undefined : segmentsOf(held);
    if (!segments) continue;
    for (const reached of ['all', 'tenant'] as const) {
      if (widerScope(scope, reached) === scope) markers[reached].addPrefix(markerPrefix(held, segments));
    }
  }

  return (grant) => {
    if (!holder.has(grant)) return false;
    const scope = scopeMarkedBy(grant);
    return scope === 'own' || markers[scope].matches(markerPrefix(grant, segmentsOf(grant) ?? []));
  };
}
