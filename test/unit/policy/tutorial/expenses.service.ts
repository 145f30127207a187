import type { GuardedContext } from 'meshgate';
import { tenantBoundary } from 'meshgate/policy';
import type { ServiceSchema } from 'moleculer';
import { expenses, type Expense } from './expenses';
import { fourEyes } from './four-eyes';

export default {
  name: 'expenses',
  policies: [tenantBoundary(), fourEyes],
  actions: {
    approve: {
      rest: 'POST /:id/approve',
      permission: 'expense:approve',
      params: { $$strict: true, id: 'string' },
      resource: ({ id }: { id: string }) => expenses.get(id),
      handler(ctx: GuardedContext<unknown, Record<'resource', Expense>>) {
        ctx.locals.resource.approvedBy = ctx.meta.user.id;
        return ctx.locals.resource;
      },
    },
  },
} satisfies ServiceSchema;
