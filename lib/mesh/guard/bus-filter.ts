import { isRecord } from '../../core/values';
import { mayServeAuth } from '../auth-link';
import { AUTH_SERVICE } from '../protocol';
import { withoutIdentity } from './meta';
import type { Middleware } from './middleware';

// A sender's id becomes part of the subject of each reply, where white space would end the subject.
const NODE_ID = /^[^\s*>]{1,256}$/;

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
      if (!isRecord(payload) || typeof payload.sender !== 'string' || !NODE_ID.test(payload.sender)) {
        return Promise.resolve(false);
      }
      if (command === 'RES') payload.meta = withoutIdentity(payload.meta);
      if (command === 'INFO' && !mayServeAuth(payload.sender)) {
        const services: unknown[] = Array.isArray(payload.services) ? payload.services : [];
        payload.services = services.filter((service) => !posesAsAuth(service));
      }
      return next(command, packet);
    },
  };
}
