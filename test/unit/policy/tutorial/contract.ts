import type { GuardedContext } from 'meshgate';
import { actionsOf, Command, CommandHandler, RequirePolicy, Resource, tenantBoundary } from 'meshgate/policy';
import { expenses, type Expense } from './expenses';
import { fourEyes } from './four-eyes';

@Command({
  description: 'Approve an expense',
  permissions: ['expense:approve'],
  rest: 'POST /:id/approve',
  params: { $$strict: true, id: 'string' },
})
class ApproveExpense {
  id!: string;
}

class Handlers {
  @CommandHandler(ApproveExpense)
  @Resource(({ id }: ApproveExpense) => expenses.get(id))
  @RequirePolicy(tenantBoundary(), fourEyes)
  approve(ctx: GuardedContext<ApproveExpense, Record<'resource', Expense>>) {
    return Object.assign(ctx.locals.resource, { approvedBy: ctx.meta.user.id });
  }
}

export default { name: 'expenses', actions: actionsOf(new Handlers()) };
