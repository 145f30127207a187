import { isRecord } from '../../core/values';
import { mayServeAuth } from '../auth-link';
import { AUTH_SERVICE } from '../protocol';
import { withoutIdentity } from './meta';
import type { Middleware } from './middleware';

const isAuthName = (name: unknown): boolean => `${String(name)}.`.startsWith(`${AUTH_SERVICE}.`);

function posesAsAuth(service: unknown): boolean {
  if (!isRecord(service)) return true;
  const actions: unknown[] = Object.values(service.actions ?? {});
  const names = [service.name, service.fullName, ...actions.map((action) => isRecord(action) && action.name)];
  return names.some(isAuthName);
}

/** Drops what other nodes have no right to say: an identity in a reply, or that they serve svc-auth. */
export function busFilter(): Middleware {
  return {
    name: 'MeshgateBusFilter',
    transitMessageHandler: (next) => (command, packet) => {
      const { payload } = packet;
      if (command === 'RES' && isRecord(payload)) payload.meta = withoutIdentity(payload.meta);
      if (command === 'INFO' && isRecord(payload) && !mayServeAuth(payload.sender)) {
        const services: unknown[] = Array.isArray(payload.services) ? payload.services : [];
        payload.services = services.filter((service) => !posesAsAuth(service));
      }
      return next(command, packet);
    },
  };
}
