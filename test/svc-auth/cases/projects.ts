import { ok, waitFor } from '../../support/mesh';
import { newTenant, refusal, status, statuses, type Cases } from '../support';

const READ_ALL = 'containers:[container:*]:read';

export const projectCases: Cases = (mesh) => {
  const catalog = (module: string) =>
    waitFor(`the permissions of ${module}`, async () => {
      const { permissions } = await ok(mesh().admin.get(`/api/permissions?module=${module}`));
      return permissions.length > 0 && permissions;
    });

  async function twoProjects(permissions: string[]) {
    const tenant = await newTenant(mesh());
    const member = await tenant.user({ id: 'm', name: 'Member' });
    for (const id of ['p', 'q']) await tenant.add('projects', id, { members: ['m'] });
    expect(
      await ok(tenant.admin.patch('/api/permissions/projects/p/users/m', { permissions })),
    ).toMatchObject({ success: true });
    return { ...tenant, member };
  }

  test('a project grant counts in that project alone, for the resources that it names', async () => {
    const { admin, member } = await twoProjects([
      'containers:[container:web]:delete',
      'containers:[container:web/service:*]:restart',
      'auth:users:read',
    ]);
    for (const [project, id] of ['p/web', 'p/db', 'q/web'].map((path) => path.split('/'))) {
      await ok(admin.post(`/api/projects/${project}/containers`, { id, services: ['main'] }));
    }
    const paths = ['p/containers/web', 'p/containers/db', 'q/containers/web'].map(
      (path) => `/api/projects/${path}`,
    );
    expect(await statuses(paths.map((path) => member.post(`${path}/services/main/restart`)))).toEqual([
      200, 403, 403,
    ]);
    expect(await statuses(paths.map((path) => member.delete(path)))).toEqual([200, 403, 403]);
    expect(await ok(admin.get('/api/projects/p/containers'))).toMatchObject([{ id: 'db' }]);
    expect(await status(member.get('/api/users?projectId=p'))).toBe(403);
    const check = async (projectId?: string) =>
      (await ok(member.post('/api/authz/check', { projectId, permissions: ['auth:users:read'] }))).results[
        'auth:users:read'
      ];
    expect([await check('p'), await check('q'), await check()]).toEqual([true, false, false]);
  });

  test('a change to project grants that expects other grants saves nothing, and a repeat passes', async () => {
    const { admin } = await twoProjects([READ_ALL, 'a:b']);
    const set = (permissions: string[], expected: string[]) =>
      status(admin.patch('/api/permissions/projects/p/users/m', { permissions, expected }));
    const stored = async () => (await ok(admin.get('/api/permissions/projects/p'))).permissions.m;
    expect([await set(['c:d'], [READ_ALL]), await set(['c:d'], [READ_ALL, 'a:b', 'e:f'])]).toEqual([
      412, 412,
    ]);
    expect(await stored()).toHaveLength(2);
    expect([await set(['c:d'], ['a:b', READ_ALL]), await set(['c:d'], ['a:b', READ_ALL])]).toEqual([
      200, 200,
    ]);
    expect(await stored()).toEqual(['c:d']);
  });

  test.each(['leaving the project', 'deleting the project', 'deleting the user'])(
    '%s removes the grants for good',
    async (how) => {
      const { admin, add, user, ...made } = await twoProjects([READ_ALL]);
      let { member } = made;
      expect(await status(member.get('/api/projects/p/containers'))).toBe(200);
      if (how === 'leaving the project') await ok(admin.patch('/api/projects/p', { members: [] }));
      if (how === 'deleting the project')
        await ok(admin.delete('/api/projects/p')).then(() => add('projects', 'p'));
      if (how === 'deleting the user')
        member = await ok(admin.delete('/api/users/m')).then(() => user({ id: 'm' }));
      expect(await status(member.get('/api/projects/p/containers'))).toBe(403);
      expect(await ok(admin.get('/api/projects/p'))).toMatchObject({ members: [], memberCount: 0 });
      await ok(admin.patch('/api/projects/p', { members: ['m'] }));
      expect(await ok(admin.get('/api/permissions/projects/p'))).toEqual({ permissions: { m: [] } });
    },
  );

  test('a project owner manages that project with the grants that they hold there', async () => {
    const { admin, add, member } = await twoProjects(['gateway:[permissions:*]:*', READ_ALL]);
    await add('users', 'peer');
    await add('users', 'outsider');
    for (const id of ['p', 'q']) await ok(admin.patch(`/api/projects/${id}`, { members: ['m', 'peer'] }));
    const give = (path: string, permission = 'containers:[container:web]:read') =>
      status(member.patch(`/api/permissions/projects/${path}`, { permissions: [permission] }));
    expect([
      await give('p/users/peer'),
      await give('p/users/peer', 'a:b'),
      await give('q/users/peer'),
    ]).toEqual([200, 403, 403]);
    expect(await give('p/users/outsider')).toBe(404);
    expect((await ok(member.get('/api/permissions/projects/p/users'))).items).toMatchObject([
      { id: 'm', name: 'Member' },
      { id: 'peer', email: 'peer@example.com', permissions: ['containers:[container:web]:read'] },
    ]);
  });

  test('the permission routes also need membership', async () => {
    const { user } = await twoProjects([]);
    const outsider = await user({ permissions: ['gateway:*'] });
    const path = '/api/permissions/projects/p';
    for (const reply of [
      outsider.get(path),
      outsider.get(`${path}/users`),
      outsider.patch(`${path}/users/m`, { permissions: [] }),
    ]) {
      expect(await refusal(reply)).toMatchObject({ status: 403, reason: { code: 'not_project_member' } });
    }
  });

  test('the catalog has declared and inferred permissions, and outlives their service', async () => {
    expect(await catalog('containers')).toContainEqual({
      permission: 'containers:[container:*/service:*]:restart',
      module: 'containers',
      resourcePath: 'container:*/service:*',
      action: 'restart',
      description: "Restart a container's services",
    });
    const print = { permission: 'label:print', description: 'Print a label', handler: () => null };
    const broker = await mesh().join('labels', { name: 'labels', actions: { print } });
    await catalog('label');
    await broker.stop();
    expect(await catalog('label')).toMatchObject([
      { permission: 'label:print', description: 'Print a label', resourcePath: null },
    ]);
  });

  test('a grant that matches nothing registered is saved, with the nearest name suggested', async () => {
    await Promise.all([catalog('auth'), catalog('containers')]);
    const { add } = await newTenant(mesh());
    const meaningful = [
      'auth:*',
      '*:users:read',
      'auth:users:all',
      'system:*',
      'containers:[container:7]:*',
      'containers:[container:7]:read',
    ];
    expect(await add('roles', 'right', { permissions: meaningful })).not.toHaveProperty('warnings');
    expect(
      await add('roles', 'wrong', { permissions: ['auth:*', 'auth:user:read', 'auht:*'] }),
    ).toMatchObject({
      permissionCount: 3,
      warnings: [{ field: 'permissions[1]', suggestion: 'auth:users:read' }, { permission: 'auht:*' }],
    });
  });
};
