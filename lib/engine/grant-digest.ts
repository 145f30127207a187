import { hash } from 'node:crypto';

/** Names a list of grants by its content, whatever the order, so that equal lists are sent and held once. */
export function digestOf(grants: readonly string[]): string {
  return hash('sha256', JSON.stringify(grants.toSorted()), 'base64url');
}
