export const PERMISSION_CHANGED = 'auth.permission.changed';

const AUTH_NODE = /(?:^|-)svc-auth(?:-|$)/;

/** Whether a node id names svc-auth. Ids are self-declared, so this is a first filter and no proof. */
export function isAuthNodeId(nodeId: unknown): boolean {
  return typeof nodeId === 'string' && AUTH_NODE.test(nodeId);
}
