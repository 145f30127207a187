import { ok, waitFor } from '../../support/mesh';
import { newTenant, PASSWORD, status, type Cases } from '../support';

export const inputCases: Cases = (mesh) => {
  test('a date alone bounds the audit log by its whole day, and a day that does not exist is refused', async () => {
    const { admin, add } = await newTenant(mesh());
    await add('roles', 'clerk');
    const found = async (query: string) => (await ok(admin.get(`/api/audit?${query}`))).items;
    const [{ at }] = await found('target=clerk');
    const day = at.slice(0, 10);
    const dayBefore = new Date(Date.parse(day) - 1).toISOString().slice(0, 10);
    expect(await found(`from=${day}&to=${day}`)).toHaveLength(1);
    expect(await found(`from=${at.slice(0, -1)}&to=${at}`)).toHaveLength(1);
    expect(await found(`to=${dayBefore}`)).toHaveLength(0);
    expect(await status(admin.get('/api/audit?from=2026-02-30'))).toBe(422);
  });

  test('a password with an "@" that is typed as the email stays out of the audit log', async () => {
    const { id, admin, add } = await newTenant(mesh());
    await add('users', 'local', { email: 'root@localhost' });
    for (const email of ['myp@ssw0rd-2026', 'nobody@example.com', 'root@localhost']) {
      expect(await status(admin.post('/api/auth/login', { email, password: PASSWORD, tenantId: id }))).toBe(
        401,
      );
    }
    const items: any[] = await waitFor('the failed sign-ins', async () => {
      const page = await ok(admin.get('/api/audit?kind=login.failed'));
      return page.items.length === 3 ? page.items : undefined;
    });
    const emails = items.flatMap(({ details }) => details.email ?? []);
    expect(emails.sort()).toEqual(['nobody@example.com', 'root@localhost']);
  });

  test('the expected grants of a member are tidied like the saved ones', async () => {
    const { admin, add } = await newTenant(mesh());
    await add('users', 'ann');
    await add('projects', 'site', { members: ['ann'] });
    const set = (body: object) => status(admin.patch('/api/permissions/projects/site/users/ann', body));
    expect(await set({ permissions: [' shop:read '] })).toBe(200);
    expect(await set({ permissions: [], expected: [' shop:write '] })).toBe(412);
    expect(await set({ permissions: [], expected: [' shop:read '] })).toBe(200);
  });
};
