import type { GuardedContext } from 'meshgate';
import type { ServiceSchema } from 'moleculer';
import { expenses } from './expenses';

export default {
  name: 'expenses',
  actions: {
    approve: {
      rest: 'POST /:id/approve',
      permission: 'expense:approve',
      params: { id: 'string' },
      handler(ctx: GuardedContext<{ id: string }>) {
        const expense = expenses.get(ctx.params.id);
        if (expense) expense.approvedBy = ctx.meta.user.id;
        return expense;
      },
    },
  },
} satisfies ServiceSchema;
