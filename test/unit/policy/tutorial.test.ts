import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeBlock } from '../../support/docs';
import { outcomeOf, serve } from './fixture';
import bare from './tutorial/bare.service';
import contract from './tutorial/contract';
import { expenses } from './tutorial/expenses';

const DIR = join(__dirname, 'tutorial');
const FILES = readdirSync(DIR).map((name) => join(DIR, name));

test('the page shows each file of the tutorial as it is', () => {
  expect(FILES).toHaveLength(6);
  for (const file of FILES) {
    const code = readFileSync(file, 'utf8');
    expect(codeBlock('docs/policies.md', code)).toBe(code);
  }
});

test.each([
  ['the bare action has the two holes that the page names', bare, ['ok', 'ok', 'ok']],
  ['the contract closes both', contract, ['own_expense', 'not_found', 'ok']],
])('%s', async (_, service, outcomes) => {
  expenses.set('e1', { id: 'e1', tenantId: 'acme', authorId: 'ann' });
  const mesh = await serve(service);
  const approve = (id: string, tenantId: string) =>
    outcomeOf(
      mesh.as({ id, tenantId, permissions: ['expense:approve'] }).call('expenses.approve', { id: 'e1' }),
    );
  expect([
    await approve('ann', 'acme'),
    await approve('bob', 'globex'),
    await approve('bob', 'acme'),
  ]).toEqual(outcomes);
});
