import { createHash } from 'node:crypto';

/** Names a list of grants by its content, whatever the order, so that equal lists are sent and held once. */
export function digestOf(grants: readonly string[]): string {
  return createHash('sha256').update(JSON.stringify(grants.toSorted())).digest('base64url');
}
