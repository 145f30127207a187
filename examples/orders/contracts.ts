import { definePermissions } from 'meshgate';
import { Command, Query } from 'meshgate/policy';

export const permissions = definePermissions({
  'order:create': 'Place an order for oneself',
  'order:read': "Read one's own orders",
});

const order = {
  type: 'object',
  props: {
    id: 'string',
    tenantId: 'string',
    customerId: 'string',
    productId: 'string',
    quantity: 'number',
    total: 'number',
  },
};

@Command({
  description: 'Place an order',
  permissions: [permissions.tag('order:create')],
  rest: 'POST /',
  params: {
    $$strict: true,
    customerId: 'string|optional',
    productId: 'string',
    quantity: 'number|integer|positive',
    total: 'number|min:0',
  },
  returns: order,
})
export class PlaceOrder {
  /** Default: the caller. */
  customerId?: string;
  productId!: string;
  quantity!: number;
  /** What the customer agrees to pay. The rules judge this, and the handler holds it against the price. */
  total!: number;
}

@Query({
  description: 'Read one order',
  permissions: [permissions.tag('order:read')],
  rest: 'GET /:id',
  params: { id: 'string' },
  returns: order,
})
export class GetOrder {
  id!: string;
}
