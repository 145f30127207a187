import { ok } from '../../support/mesh';
import type { Reply, SignedIn } from '../../support/mesh';
import { newTenant, PASSWORD, refusal, status, statuses, unique, type Cases } from '../support';

const MANAGER = ['auth:*', 'gateway:*', 'shop:*'];

export const delegationCases: Cases = (mesh) => {
  let tenant: Awaited<ReturnType<typeof newTenant>>;
  let manager: SignedIn;
  const make = async (collection: string, fields: object = {}): Promise<string> =>
    (await tenant.add(collection, unique(), fields)).id;
  const roleWith = (permissions: string[]) => make('roles', { permissions });
  const heirOf = async (permissions: string[]) => make('roles', { inherits: [await roleWith(permissions)] });
  const post = (collection: string, fields: object) =>
    manager.post(`/api/${collection}`, {
      name: 'x',
      ...(collection === 'users' && { email: `${unique()}@example.com` }),
      ...fields,
    });
  const patch = async (collection: string, fields: object) =>
    manager.patch(`/api/${collection}/${await make(collection)}`, fields);

  beforeAll(async () => {
    tenant = await newTenant(mesh());
    manager = await tenant.user({ permissions: MANAGER });
  });

  type Path = [string, (permissions: string[]) => Promise<Reply>];
  const carriers: [string, string, (permissions: string[]) => Promise<string[]>][] = [
    ...['users', 'roles', 'groups', 'service-accounts'].map((to): any => [
      to,
      'permissions',
      async (list: string[]) => list,
    ]),
    ...['users', 'groups', 'service-accounts'].map((to): any => [
      to,
      'roles',
      async (list: string[]) => [await heirOf(list)],
    ]),
    ['roles', 'inherits', async (list) => [await heirOf(list)]],
    ['users', 'groups', async (list) => [await make('groups', { roles: [await roleWith(list)] })]],
  ];
  const paths: Path[] = [
    ...carriers.flatMap(([to, field, carry]): Path[] => [
      [`${field} of new ${to}`, async (list) => post(to, { [field]: await carry(list) })],
      [`${field} of existing ${to}`, async (list) => patch(to, { [field]: await carry(list) })],
    ]),
    [
      'a single role',
      async (list) => manager.put(`/api/users/${await make('users')}/roles/${await heirOf(list)}`),
    ],
    [
      'a project grant',
      async (permissions) => {
        const project = await make('projects', { members: [manager.id] });
        return manager.patch(`/api/permissions/projects/${project}/users/${manager.id}`, { permissions });
      },
    ],
  ];

  test.each(paths)('through %s, only what the giver holds can be given', async (_name, give) => {
    await ok(give(['shop:read']));
    // The marker's text is covered by shop:*, but its scope is not.
    expect(await refusal(give(['shop:read', 'vault:open', '*:read', 'shop:all']))).toMatchObject({
      status: 403,
      missingPermissions: ['vault:open', '*:read', 'shop:all'],
    });
  });

  const takeovers: [string, (id: string) => Promise<Reply>][] = [
    ['resetting the password', (id) => manager.patch(`/api/users/${id}`, { password: PASSWORD })],
    ['changing the email', (id) => manager.patch(`/api/users/${id}`, { email: `${unique()}@example.com` })],
    ['deactivating', (id) => manager.patch(`/api/users/${id}`, { active: false })],
    ['changing the attributes', (id) => manager.patch(`/api/users/${id}`, { attributes: { a: 1 } })],
    ['taking a grant', (id) => manager.patch(`/api/users/${id}`, { permissions: [] })],
    ['ending the sessions', (id) => manager.delete(`/api/users/${id}/sessions`)],
    ['deleting', (id) => manager.delete(`/api/users/${id}`)],
  ];

  test.each(takeovers)('%s works on a lesser user, and on none who holds more', async (_name, act) => {
    const permissions = ['shop:read'];
    const viaGroup = await make('users', {
      permissions,
      groups: [await make('groups', { roles: [await heirOf(['vault:open'])] })],
    });
    const viaProject = await make('users', { permissions });
    const project = await make('projects', { members: [viaProject] });
    await ok(
      tenant.admin.patch(`/api/permissions/projects/${project}/users/${viaProject}`, {
        permissions: ['vault:open'],
      }),
    );
    await ok(act(await make('users', { permissions })));
    for (const greater of [viaGroup, viaProject]) {
      expect(await refusal(act(greater))).toMatchObject({
        status: 403,
        reason: { code: 'target_holds_more' },
      });
      expect(await ok(tenant.admin.get(`/api/users/${greater}`))).toMatchObject({ version: 1 });
    }
  });

  test('a greater user can still be renamed and given what the giver holds', async () => {
    const { id, email } = await tenant.add('users', unique(), { permissions: ['vault:open'] });
    const edit = {
      name: 'New',
      email,
      active: true,
      attributes: {},
      permissions: ['vault:open', 'shop:read'],
    };
    expect(await status(manager.patch(`/api/users/${id}`, edit))).toBe(200);
  });

  test('a greater service account cannot be rotated, deactivated or deleted', async () => {
    const tryAll = async (permissions: string[]) => {
      const path = `/api/service-accounts/${await make('service-accounts', { permissions })}`;
      return [
        await status(manager.post(`${path}/rotate`)),
        await status(manager.patch(path, { active: false })),
        await status(manager.delete(path)),
      ];
    };
    expect(await tryAll(['shop:read'])).toEqual([200, 200, 200]);
    expect(await tryAll(['vault:open'])).toEqual([403, 403, 403]);
  });

  test.each(['roles', 'groups'])(
    'nothing is taken from %s that are greater, or that someone greater holds',
    async (collection) => {
      const tryAll = async (own: string[], holders: string[]) => {
        const id = await make(collection, { permissions: ['shop:read', ...own] });
        await make('users', { [collection]: [id], permissions: holders });
        const path = `/api/${collection}/${id}`;
        return [await status(manager.patch(path, { permissions: own })), await status(manager.delete(path))];
      };
      expect(await tryAll([], ['shop:write'])).toEqual([200, 200]);
      expect(await tryAll([], ['vault:open'])).toEqual([403, 403]);
      expect(
        await status(
          manager.delete(`/api/${collection}/${await make(collection, { permissions: ['vault:open'] })}`),
        ),
      ).toBe(403);
    },
  );

  test('a scope marker cannot widen a grant that the giver lacks', async () => {
    const giver = await tenant.user({ permissions: ['auth:*', 'staff:read', 'staff:all'] });
    const widen = async (permissions: string[]) => {
      const role = await make('roles');
      await make('users', { permissions, roles: [await make('roles', { inherits: [role] })] });
      return status(giver.patch(`/api/roles/${role}`, { permissions: ['staff:all'] }));
    };
    expect([
      await widen(['staff:read', 'vault:open']),
      await widen(['staff:delete']),
      await widen(['*:delete']),
    ]).toEqual([200, 403, 403]);
  });

  test('removing a member or a project cannot strip grants that the actor lacks', async () => {
    const tryAll = async (permissions: string[]) => {
      const member = await make('users');
      const id = await make('projects', { members: [member, manager.id] });
      const grantsPath = `/api/permissions/projects/${id}/users/${member}`;
      await ok(tenant.admin.patch(grantsPath, { permissions }));
      return [
        await status(manager.patch(grantsPath, { permissions: [] })),
        await status(manager.patch(`/api/projects/${id}`, { members: [] })),
        await status(manager.delete(`/api/projects/${id}`)),
      ];
    };
    expect([await tryAll(['shop:read']), await tryAll(['vault:open'])]).toEqual([
      [200, 200, 200],
      [403, 403, 403],
    ]);
  });

  test('nobody but a platform admin changes their own attributes', async () => {
    const path = `/api/users/${manager.id}`;
    expect(await refusal(manager.patch(path, { attributes: { level: 9 } }))).toMatchObject({
      reason: { code: 'own_attributes' },
    });
    expect(await status(manager.patch(path, { name: 'Me' }))).toBe(200);
  });

  test('only a platform admin makes or touches a platform admin', async () => {
    const local = await mesh().createUser({ permissions: MANAGER });
    const admin = `/api/users/${mesh().admin.id}`;
    const attempts = [
      local.post('/api/users', { email: 'new@example.com', isAdmin: true }),
      local.patch(`/api/users/${local.id}`, { isAdmin: true }),
      local.patch(admin, { password: PASSWORD }),
      local.patch(admin, { isAdmin: false }),
      local.delete(`${admin}/sessions`),
      local.delete(admin),
    ];
    expect(await statuses(attempts)).toEqual(attempts.map(() => 403));
    expect(await status(mesh().admin.patch(`/api/users/${local.id}`, { isAdmin: true }))).toBe(200);
    expect(await status(local.get('/api/tenants'))).toBe(200);
    await ok(mesh().admin.patch(`/api/users/${local.id}`, { isAdmin: false }));
    expect(await status(local.get('/api/tenants'))).toBe(403);
  });

  test('of two peers who revoke each other at once, one succeeds', async () => {
    const [a, b] = [await tenant.user({ permissions: MANAGER }), await tenant.user({ permissions: MANAGER })];
    await Promise.all([a, b].map((peer) => ok(peer.get('/api/auth/me'))));
    const race = [
      a.patch(`/api/users/${b.id}`, { permissions: [] }),
      b.patch(`/api/users/${a.id}`, { permissions: [] }),
    ];
    expect((await statuses(race)).sort()).toEqual([200, 403]);
  });
};
