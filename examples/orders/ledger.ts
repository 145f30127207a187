import type { User } from 'meshgate';

export interface Order {
  id: string;
  tenantId: string;
  customerId: string;
  productId: string;
  quantity: number;
  total: number;
}

const DEFAULT_CREDIT_LIMIT = 1000;

/** In memory, so a restart empties it. */
export const ledger = new Map<string, Order>();

export const cents = (amount: number): number => Math.round(amount * 100);

function ordersOf({ id, tenantId }: User): Order[] {
  return [...ledger.values()].filter((order) => order.tenantId === tenantId && order.customerId === id);
}

/** The user's attribute `creditLimit`, less all that they have ordered. A limit that is no number leaves none. */
export function creditLeft(user: User): number {
  const limit = user.attributes.creditLimit ?? DEFAULT_CREDIT_LIMIT;
  const spent = ordersOf(user).reduce((sum, { total }) => sum + cents(total), 0);
  return typeof limit === 'number' ? Math.max(0, cents(limit) - spent) / 100 : 0;
}
