import { keyedSubject } from '../../../lib/mesh/principal';
import { ReadAhead } from '../../../lib/mesh/read-ahead';

const subject = (n: number) => keyedSubject({ tenantId: 't', userId: String(n) });

function afterEvicting(count: number) {
  const loaded: string[] = [];
  const readAhead = new ReadAhead(async ({ userId }) => {
    if (loaded.push(userId) === 1) throw new Error('A failed load stops nothing.');
  });
  readAhead.remember(Array.from({ length: count }, (_, n) => subject(n)));
  return { loaded, miss: (n: number) => readAhead.missed(subject(n)) };
}

test('after a large eviction each miss brings a batch along, one batch at a time and nobody twice', async () => {
  const { loaded, miss } = afterEvicting(300);
  miss(999);
  expect(loaded).toHaveLength(0);
  miss(299);
  miss(298);
  expect(loaded).toHaveLength(199);
  await new Promise(setImmediate);
  miss(297);
  expect(loaded).toEqual(Array.from({ length: 297 }, (_, n) => String(n)));
});

test('a small eviction is left to demand', () => {
  const { loaded, miss } = afterEvicting(200);
  miss(0);
  expect(loaded).toEqual([]);
});
