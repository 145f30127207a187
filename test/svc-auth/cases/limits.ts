import { withDatabase } from '../../support/database';
import { ok } from '../../support/mesh';
import { newTenant, refusal, status, times, unique, type Cases } from '../support';

const nested = (depth: number): object => (depth === 1 ? {} : { a: nested(depth - 1) });
const text = (length: number) => 'x'.repeat(length);
const grants = (count: number) => times(count, (n) => `a:p${n}`);

export const limitCases: Cases = (mesh) => {
  /** Past the gateway, whose own limits would answer first. */
  const call = (action: string, params: object) =>
    mesh().services.containers!.call(`svc-auth.${action}`, params, { meta: { token: mesh().admin.token } });
  const createUser = (fields: object) =>
    call('users.create', { email: `${unique()}@example.com`, ...fields });

  test.each<[string, number, number, (size: number) => Promise<unknown>]>([
    ['permission length', 512, 513, (n) => createUser({ permissions: [`a:${text(n - 2)}`] })],
    ['grants on a user', 20_000, 20_001, (n) => createUser({ permissions: grants(n) })],
    ['grants on a role', 20_000, 20_001, (n) => call('roles.create', { name: 'r', permissions: grants(n) })],
    ['permissions in a check', 2_000, 2_001, (n) => call('authz.check', { permissions: grants(n) })],
    ['page size', 500, 501, (limit) => call('users.list', { limit })],
    ['shortest password', 12, 11, (n) => createUser({ password: text(n) })],
    ['longest password', 1_024, 1_025, (n) => createUser({ password: text(n) })],
    ['id length', 128, 129, (n) => createUser({ id: text(n) })],
    ['name length', 200, 201, (n) => createUser({ name: text(n) })],
    ['email length', 254, 255, (n) => createUser({ email: `${text(n - 2)}@b` })],
    ['JSON depth', 32, 33, (n) => createUser({ attributes: nested(n - 1) })],
    ['attributes in KB', 16, 17, (n) => createUser({ attributes: { a: text(n * 1024 - 8) } })],
    [
      'a list of grants in MB',
      2,
      3,
      (n) => createUser({ permissions: times(n * 2048, (at) => `a:${at}`.padEnd(512, 'x')) }),
    ],
  ])('%s: %d works, and %d is refused with the limit named', async (_name, limit, beyond, attempt) => {
    await expect(attempt(limit)).resolves.toBeDefined();
    const error: any = await attempt(beyond).catch((thrown) => thrown);
    expect(error.code).toBe(422);
    const problems = error.data.fields ?? error.data;
    expect(problems[0].message).toContain(String(limit));
  });

  test.each(['{"__proto__":{"a":1}}', '{"$where":1}', '{"a":[{"b.c":1}]}'])(
    'attributes %s are refused',
    async (json) => {
      await expect(createUser({ attributes: JSON.parse(json) })).rejects.toMatchObject({
        type: 'validation_failed',
      });
    },
  );

  test('ordinary attributes come back as they were given', async () => {
    const attributes = { desk: { floor: 3, tags: ['a', null] }, constructor: '$5.00', empty: {} };
    await expect(createUser({ attributes })).resolves.toHaveProperty('attributes', attributes);
  });

  test('a user holds 500 roles, and no more by either route', async () => {
    const { id: tenantId, admin, add, user } = await newTenant(mesh());
    const ids = times(501, (n) => `r${n}`);
    await add('roles', 'r0');
    await add('roles', 'r499', { permissions: ['auth:roles:read'] });
    await withDatabase(mesh().mongoUri, async (db) => {
      const model = await db.collection('roles').findOne({ tenantId, id: 'r0' }, { projection: { _id: 0 } });
      const others = ids.filter((id) => !['r0', 'r499'].includes(id));
      await db.collection('roles').insertMany(others.map((id) => ({ ...model, id, sortKey: id })));
    });
    const holder = await user({ id: 'u', roles: ids.slice(0, 500) });
    expect(await status(holder.get('/api/roles'))).toBe(200);
    expect(await status(admin.put('/api/users/u/roles/r0'))).toBe(200);
    for (const reply of [admin.put('/api/users/u/roles/r500'), admin.patch('/api/users/u', { roles: ids })]) {
      expect(await refusal(reply)).toMatchObject({ status: 422, message: expect.stringContaining('500') });
    }
  });

  test('inheritance is 16 deep, whichever end of the chain grows', async () => {
    const { admin, add, user } = await newTenant(mesh());
    await add('roles', 'spare');
    await add('roles', 'r0', { permissions: ['auth:roles:read'] });
    for (let n = 1; n <= 16; n += 1) await add('roles', `r${n}`, { inherits: [`r${n - 1}`] });
    expect(await status((await user({ roles: ['r16'] })).get('/api/roles'))).toBe(200);
    const tooDeep = { status: 422, message: expect.stringContaining('16') };
    expect(await refusal(admin.post('/api/roles', { name: 'r17', inherits: ['r0', 'r16'] }))).toMatchObject(
      tooDeep,
    );
    expect(await refusal(admin.patch('/api/roles/r0', { inherits: ['spare'] }))).toMatchObject(tooDeep);
    await ok(admin.patch('/api/roles/r1', { inherits: ['r0', 'spare'] }));
  });

  test('a user with 14,000 grants signs in with a token under 1 KB and is checked correctly', async () => {
    const { user } = await newTenant(mesh());
    const permissions = times(14_000, (n) => `containers:[container:${`c${n}-`.padEnd(60, 'x')}]:read`);
    const holder = await user({ permissions });
    expect(holder.token.length).toBeLessThan(1024);
    const read = (n: number) => status(holder.get(`/api/projects/p/containers/${`c${n}-`.padEnd(60, 'x')}`));
    // The handler runs, and finds no such container, only where the grant is held.
    expect([await read(0), await read(13_999), await read(14_000)]).toEqual([404, 404, 403]);
    expect((await ok(holder.get('/api/auth/me'))).effectivePermissions).toEqual(permissions.toSorted());
  });
};
