import { startTestBroker, type TestUser } from 'meshgate/testing';
import { expenses } from './expenses';
import service from './expenses.service';

test("an approver may approve a colleague's expense, and no other", async () => {
  expenses.set('e1', { id: 'e1', tenantId: 'acme', authorId: 'ann' });
  const mesh = await startTestBroker([service]);
  const bob = { id: 'bob', tenantId: 'acme', permissions: ['expense:approve'] };
  const approve = (user: TestUser) => mesh.as(user).call('expenses.approve', { id: 'e1' });
  try {
    await expect(approve({ ...bob, permissions: [] })).rejects.toMatchObject({ code: 403 });
    await expect(approve({ ...bob, tenantId: 'globex' })).rejects.toMatchObject({ code: 404 });
    await expect(approve({ ...bob, id: 'ann' })).rejects.toMatchObject({
      data: { reason: { code: 'own_expense' } },
    });
    await expect(approve(bob)).resolves.toMatchObject({ approvedBy: 'bob' });
  } finally {
    await mesh.stop();
  }
});
