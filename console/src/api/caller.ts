import { createContext, useContext } from 'react';
import { holds, type Me } from '../../../lib/react/use-can';
import type { Collection } from './records';

export const CallerContext = createContext<Me | undefined>(undefined);

export function useCaller(): Me {
  const me = useContext(CallerContext);
  if (!me) throw new Error('No one is signed in.');
  return me;
}

export function mayUse(me: Me, collection: Collection, access: 'read' | 'write'): boolean {
  return collection === 'tenants' ? me.isAdmin : holds(me, `auth:${collection}:${access}`);
}

export function useMay(collection: Collection, access: 'read' | 'write'): boolean {
  return mayUse(useCaller(), collection, access);
}

export { holds, type Me };
