import { setTimeout as sleep } from 'node:timers/promises';
import { ANN, engineFor } from './fixture';

/** An engine whose fetches end when the test says so. */
function withManualFetches(config = {}) {
  const fetches: { resolve(grants: string[]): void; reject(error: Error): void }[] = [];
  const fetchUserPermissions = () => new Promise((resolve, reject) => fetches.push({ resolve, reject }));
  const { run, engine } = engineFor('a:b', { fetchUserPermissions, ...config });
  const status = () =>
    run().then(
      () => 200,
      ({ code }) => code,
    );
  return { engine, fetches, status };
}

afterEach(() => jest.useRealTimers());

describe.each([
  ['invalidateUser', (engine: any) => engine.invalidateUser('ann', 'acme')],
  ['clearCache', (engine: any) => engine.clearCache()],
])('a fetch overtaken by %s', (_, evict) => {
  test('is not cached', async () => {
    const { engine, fetches, status } = withManualFetches();
    const before = status();
    evict(engine);
    fetches[0]!.resolve(['a:b']);
    await before;
    expect(engine.getCacheStats().size).toBe(0);
  });

  test('is not joined, and does not overwrite the newer answer', async () => {
    const { engine, fetches, status } = withManualFetches();
    const before = status();
    evict(engine);
    const after = status();
    fetches[1]!.resolve([]);
    fetches[0]!.resolve(['a:b']);
    expect([await before, await after, await status()]).toEqual([200, 403, 403]);
  });
});

test("another user's eviction does not keep a fetch from being cached", async () => {
  const { engine, fetches, status } = withManualFetches();
  const first = status();
  engine.invalidateUser('bob');
  fetches[0]!.resolve(['a:b']);
  await first;
  expect(engine.getCacheStats().size).toBe(1);
});

test('after fetchWaitMs the waiters share one second attempt', async () => {
  jest.useFakeTimers();
  const { fetches, status } = withManualFetches();
  void status();
  const waiters = Promise.all([status(), status(), status()]);
  await jest.advanceTimersByTimeAsync(99);
  expect(fetches).toHaveLength(1);
  await jest.advanceTimersByTimeAsync(1000);
  expect(fetches).toHaveLength(2);
  fetches[1]!.resolve(['a:b']);
  expect(await waiters).toEqual([200, 200, 200]);
});

test('when the first attempt hangs and the second fails, the next request starts afresh', async () => {
  jest.useFakeTimers();
  const { fetches, status } = withManualFetches();
  void status();
  const waiter = status();
  await jest.advanceTimersByTimeAsync(100);
  fetches[1]!.reject(new Error('down'));
  expect(await waiter).toBe(503);
  const next = status();
  fetches[2]!.resolve(['a:b']);
  expect(await next).toBe(200);
});

test('ids that hold a colon get entries of their own', async () => {
  const fetchUserPermissions = (userId: string) => (userId === 'b:c' ? ['a:b'] : []);
  const { run } = engineFor('a:b', { fetchUserPermissions });
  await run({ user: { tenantId: 'a', id: 'b:c' } });
  await expect(run({ user: { tenantId: 'a:b', id: 'c' } })).rejects.toMatchObject({ code: 403 });
});

test('invalidateUser evicts in one tenant or in all, and returns the count', async () => {
  const { run, engine } = engineFor('a:b', { grants: ['a:b'] });
  for (const tenantId of ['t1', 't2', 't3']) await run({ user: { id: 'ann', tenantId } });
  await run({ user: { id: 'x:ann', tenantId: 't1' } });
  const counts = [
    engine.invalidateUser('ann', 't1'),
    engine.invalidateUser('ann'),
    engine.invalidateUser('ann'),
  ];
  expect([...counts, engine.getCacheStats().size]).toEqual([1, 2, 0, 1]);
});

test('the cache keeps to its size and its time to live', async () => {
  const small = engineFor('a:b', { grants: ['a:b'], cacheMax: 2 });
  for (const id of ['1', '2', '3']) await small.run({ user: { ...ANN, id } });
  expect(small.engine.getCacheStats()).toMatchObject({ size: 2, max: 2 });
  const brief = engineFor('a:b', { grants: ['a:b'], cacheTtlMs: 5 });
  await brief.run();
  await sleep(30);
  await brief.run();
  expect(brief.fetch).toHaveBeenCalledTimes(2);
});
